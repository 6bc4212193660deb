/* The real stores of objects. Any thread. */
#pragma once

#include "common/objects.h"

/* Takes file:///path, s3://bucket or s3://bucket/prefix. It checks the URL and reads the environment, but
 * touches neither disk nor network. */
MUST_USE Error *objects_open(const char *url, Objects **objects);
