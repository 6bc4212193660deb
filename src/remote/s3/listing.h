/* What a bucket lists a page at a time: its objects, and its unfinished uploads. */
#pragma once

#include "remote/s3/call.h"

MUST_USE Error *s3_list(Bucket *bucket, const char *folder, Names *names);
/* Aborts the uploads of this store that are older, by the server's clock. */
MUST_USE Error *s3_sweep(Bucket *bucket, int64_t age_ms);
