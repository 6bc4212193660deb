/* A store of objects under a prefix of an S3 bucket. */
#pragma once

#include "remote/s3/settings.h"

/* Takes the settings over. */
MUST_USE Error *bucket_open(const char *url, S3Settings *settings, Objects **objects);
