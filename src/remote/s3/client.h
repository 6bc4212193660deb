/* One attempt at one signed request, on a connection that is kept for the next. Any thread. */
#pragma once

#include "remote/s3/settings.h"

#define S3_REPLY_MAX (4 * MIB)

typedef struct S3Client S3Client;

typedef struct {
    const char *method;
    const char *key;   /* below the prefix; NULL for the bucket */
    const char *query; /* escaped and sorted, each name with its '=': libcurl signs it as it is */
    Slice body;
    /* A ranged read appends to `into`, also what came before a failure. */
    Buffer *into;
    uint64_t offset, length;
    bool takes_long;  /* the server may think for minutes */
    bool is_farewell; /* it is given half a second even after a cancellation */
} S3Request;

/* Starts zeroed. */
typedef struct {
    long status; /* 0 if no reply began */
    Buffer body; /* unless it went to `into` */
    char etag[128];
    int64_t date_ms; /* the server's clock, or 0 */
    /* Of a failure: */
    bool may_pass, timed_out;
} S3Reply;

void s3_reply_free(S3Reply *reply);
#define AUTO_S3_REPLY __attribute__((cleanup(s3_reply_free))) S3Reply

/* Borrows both arguments for its whole life. */
MUST_USE Error *s3_client_new(const S3Settings *settings, const atomic_bool *cancelled, S3Client **client);
void s3_client_free(S3Client *client);
/* Succeeds if a whole reply came, whatever its status. */
MUST_USE Error *s3_client_send(S3Client *client, const S3Request *request, S3Reply *reply);
