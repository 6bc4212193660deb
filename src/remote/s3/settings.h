/* Where a bucket is and who asks for it, from the AWS_* variables. */
#pragma once

#include "remote/address.h"

typedef struct {
    char *bucket_url; /* with no '/' at its end */
    char *root_url;   /* for requests about the bucket itself */
    char *prefix;     /* of keys: empty, or ending in '/' */
    char *region, *key_id, *secret;
    char *token, *ca_bundle; /* may be NULL */
    long stall_seconds;      /* a transfer that crawls for so long has failed */
    long first_pause_ms;     /* before the second attempt; it doubles for each one after */
} S3Settings;

void s3_settings_free(S3Settings *settings);
#define AUTO_S3_SETTINGS __attribute__((cleanup(s3_settings_free))) S3Settings

/* Its errors name a variable, never its value. */
MUST_USE Error *s3_settings_read(const StoreAddress *address, S3Settings *settings);
