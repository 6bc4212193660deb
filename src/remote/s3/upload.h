/* Writes an object, whole or in parts. */
#pragma once

#include "remote/s3/call.h"

MUST_USE Error *s3_upload(Bucket *bucket, const char *key, Slice bytes);
/* Frees the parts of an unfinished upload, in one attempt. Succeeds if there is no such upload. */
MUST_USE Error *s3_abort_upload(Bucket *bucket, const char *key, const char *upload_id);
