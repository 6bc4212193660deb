#include "remote/s3/call.h"

#include <sys/random.h>
#include <unistd.h>

enum {
    ATTEMPTS_MAX = 6,
    TIMEOUTS_MAX = 2,
    NAP_MS = 50,
    QUOTED_MAX = 300,
};

#define WRONG_KEY "wrong credentials: check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
#define WRONG_TOKEN "wrong credentials: AWS_SESSION_TOKEN is not valid, or has expired"
#define WRONG_REGION "the bucket is in another region: check AWS_REGION"
#define FULL "the store is full"
#define GARBLED "the upload was damaged on its way"

typedef struct {
    const char *code, *cause;
    ErrorKind kind;
    bool may_pass;
} Refusal;

static const Refusal refusals[] = {
    {"NoSuchKey", "no such object", ERROR_NO_FILE},
    {"NoSuchBucket", "the bucket does not exist"},
    {"InvalidAccessKeyId", WRONG_KEY},
    {"SignatureDoesNotMatch", WRONG_KEY},
    {"ExpiredToken", WRONG_TOKEN},
    {"InvalidToken", WRONG_TOKEN},
    {"TokenRefreshRequired", WRONG_TOKEN},
    {"AccessDenied", "access denied: the credentials are wrong, or lack a permission"},
    {"RequestTimeTooSkewed", "this machine's clock is too far from the server's"},
    {"PermanentRedirect", WRONG_REGION},
    {"TemporaryRedirect", WRONG_REGION},
    {"AuthorizationHeaderMalformed", WRONG_REGION},
    {"QuotaExceeded", FULL, ERROR_NO_SPACE},
    {"InsufficientCapacity", FULL, ERROR_NO_SPACE},
    {"XMinioAdminBucketQuotaExceeded", FULL, ERROR_NO_SPACE},
    {"XAmzContentSHA256Mismatch", GARBLED, .may_pass = true},
    {"BadDigest", GARBLED, .may_pass = true},
    {"IncompleteBody", GARBLED, .may_pass = true},
    {"RequestTimeout", "the server gave up waiting", .may_pass = true},
    {"InternalError", "the server failed", .may_pass = true},
    {"SlowDown", "the server is overloaded", .may_pass = true},
};

void s3_answer_free(S3Answer *answer) {
    s3_reply_free(&answer->reply);
    xml_free(&answer->xml);
}

static Refusal refusal_of(long status, const char *code) {
    for (size_t i = 0; i < COUNT_OF(refusals); i++)
        if (strcmp(refusals[i].code, code) == 0)
            return refusals[i];
    if (status == 507)
        return (Refusal){.cause = FULL, .kind = ERROR_NO_SPACE};
    if (status == 408 || status == 429 || status / 100 == 2 || (status >= 500 && status != 501))
        return (Refusal){.cause = "the server failed", .may_pass = true};
    return (Refusal){.cause = "the server refused"};
}

/* A server may echo what it was sent. */
static void quote(Buffer *out, const S3Settings *settings, const char *text) {
    if (!*text || strstr(text, settings->secret) || (settings->token && strstr(text, settings->token)))
        return;
    buffer_append_text(out, ", ");
    for (size_t i = 0; text[i] && i < QUOTED_MAX; i++)
        buffer_append_u8(out, text[i] >= ' ' && text[i] <= '~' ? (uint8_t)text[i] : '?');
}

static Error *refused(const Bucket *bucket, S3Answer *answer) {
    const char *code = xml_text(&answer->xml, "Code");
    Refusal refusal = refusal_of(answer->reply.status, code);
    answer->reply.may_pass = refusal.may_pass;
    AUTO_BUFFER said = {0};
    quote(&said, &bucket->settings, code);
    quote(&said, &bucket->settings, xml_text(&answer->xml, "Message"));
    return error_new(refusal.kind, "%s (HTTP %ld%s)", refusal.cause, answer->reply.status,
                     buffer_text(&said));
}

Error *s3_attempt(Bucket *bucket, const S3Request *request, const char *root, S3Answer *answer) {
    s3_answer_free(answer);
    S3Reply *reply = &answer->reply;
    TRY(s3_client_send(bucket->client, request, reply));
    AUTO(Error) *unparsed = reply->body.length ? xml_parse(buffer_slice(&reply->body), &answer->xml) : NULL;
    /* A server that has begun its reply can no longer change the status. */
    if (reply->status / 100 != 2 || xml_is(&answer->xml, "Error"))
        return refused(bucket, answer);
    if (!root || xml_is(&answer->xml, root))
        return NULL;
    reply->may_pass = true;
    return error_new(ERROR_IO, "the reply from %s is not S3's %s: %s", bucket->settings.bucket_url, root,
                     unparsed ? unparsed->message : "it is empty, or another document");
}

bool s3_back_off(Bucket *bucket, S3Retries *retries, const S3Reply *reply) {
    retries->timeouts += reply->timed_out;
    if (!reply->may_pass || ++retries->failures >= ATTEMPTS_MAX || retries->timeouts >= TIMEOUTS_MAX)
        return false;
    /* From half to all of it, so that nodes which failed together do not come back together. */
    long longest = bucket->settings.first_pause_ms << (retries->failures - 1);
    uint8_t jitter;
    if (getrandom(&jitter, sizeof jitter, 0) != sizeof jitter)
        jitter = 0;
    for (long left = longest - longest * jitter / 512; left > 0 && !bucket->objects.cancelled; left -= NAP_MS)
        usleep((useconds_t)MIN(left, NAP_MS) * 1000);
    return true;
}

Error *s3_call(Bucket *bucket, const S3Request *request, const char *root, S3Answer *answer) {
    for (S3Retries retries = {0};;) {
        Error *error = s3_attempt(bucket, request, root, answer);
        if (!error || !s3_back_off(bucket, &retries, &answer->reply))
            return error;
        error_free(error);
    }
}

void s3_add_parameter(Buffer *query, const char *name, const char *value) {
    buffer_printf(query, "%s%s=", query->length ? "&" : "", name);
    address_escape(query, value, "");
}
