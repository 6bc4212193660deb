/* Requests to a bucket: what their replies mean, and when they are sent again. Any thread. */
#pragma once

#include "remote/s3/client.h"
#include "remote/s3/xml.h"

typedef struct {
    Objects objects;
    char *url;
    S3Settings settings;
    S3Client *client;
} Bucket;

/* Starts zeroed. */
typedef struct {
    S3Reply reply;
    Xml xml; /* of the reply's body, if it was XML */
} S3Answer;

void s3_answer_free(S3Answer *answer);
#define AUTO_S3_ANSWER __attribute__((cleanup(s3_answer_free))) S3Answer

/* Starts zeroed. */
typedef struct {
    int failures, timeouts;
} S3Retries;

/* Fails unless the server did as asked and, if `root` is given, replied with such a document. */
MUST_USE Error *s3_attempt(Bucket *bucket, const S3Request *request, const char *root, S3Answer *answer);
/* After a failed attempt: pauses and returns true if another is worth making. */
bool s3_back_off(Bucket *bucket, S3Retries *retries, const S3Reply *reply);
/* Both of these, in a loop. */
MUST_USE Error *s3_call(Bucket *bucket, const S3Request *request, const char *root, S3Answer *answer);

/* In the order of their names. */
void s3_add_parameter(Buffer *query, const char *name, const char *value);
