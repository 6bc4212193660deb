#include "remote/s3/bucket.h"

#include "remote/s3/listing.h"
#include "remote/s3/upload.h"

/* An attempt that brought so much does not count as a failure. */
#define HEADWAY (64 * KIB)
#define OFFSET_MAX ((uint64_t)1 << 62)

/* Each attempt asks for what is still missing. */
static Error *download(Bucket *bucket, const char *key, uint64_t offset, uint64_t length, Buffer *out) {
    const size_t start = out->length;
    AUTO_S3_ANSWER answer = {0};
    char etag[sizeof answer.reply.etag] = "";
    for (S3Retries retries = {0};;) {
        size_t had = out->length - start;
        S3Request request = {"GET", key, .into = out, .offset = offset + had, .length = length - had};
        AUTO(Error) *error = s3_attempt(bucket, &request, NULL, &answer);
        const S3Reply *reply = &answer.reply;
        bool is_past_end = reply->status == 416, has_bytes = out->length - start > had;
        if (had && (is_past_end || (has_bytes && strcmp(etag, reply->etag) != 0)))
            return error_new(ERROR_IO, "it was replaced while it was read");
        if (!error || is_past_end || (reply->may_pass && out->length - start == length))
            return NULL;
        if (has_bytes)
            memcpy(etag, reply->etag, sizeof etag);
        if (out->length - start - had >= HEADWAY)
            retries = (S3Retries){0};
        if (!s3_back_off(bucket, &retries, reply))
            return TAKE(error);
    }
}

/* Only a missing object may be ERROR_NO_FILE, whatever a server says. */
static Error *failed_to(Error *error, const Objects *objects, const char *verb, const char *what) {
    if (error && error->kind == ERROR_NO_FILE && strcmp(verb, "read") != 0)
        error->kind = ERROR_IO;
    return error_wrap(error, "%s: cannot %s %s", objects->url, verb, what);
}

static Error *bucket_put(Objects *objects, const char *key, Slice bytes) {
    return failed_to(address_check_key(key) ?: s3_upload((Bucket *)objects, key, bytes), objects, "write",
                     key);
}

static Error *bucket_get(Objects *objects, const char *key, uint64_t offset, uint64_t length, Buffer *out) {
    size_t start = out->length;
    /* HTTP has no empty range. */
    uint64_t asked = MIN(MAX(length, 1), OFFSET_MAX);
    Error *error =
        address_check_key(key) ?: download((Bucket *)objects, key, MIN(offset, OFFSET_MAX), asked, out);
    if (error || !length)
        out->length = start;
    return failed_to(error, objects, "read", key);
}

static Error *bucket_list(Objects *objects, const char *folder, Names *names) {
    return failed_to(address_check_folder(folder) ?: s3_list((Bucket *)objects, folder, names), objects,
                     "list", folder);
}

static Error *bucket_remove(Objects *objects, const char *key) {
    AUTO_S3_ANSWER answer = {0};
    AUTO(Error) *error =
        address_check_key(key) ?: s3_call((Bucket *)objects, &(S3Request){"DELETE", key}, NULL, &answer);
    return error && error->kind != ERROR_NO_FILE ? failed_to(TAKE(error), objects, "remove", key) : NULL;
}

static Error *bucket_sweep(Objects *objects, int64_t age_ms) {
    return failed_to(s3_sweep((Bucket *)objects, age_ms), objects, "remove", "unfinished uploads");
}

static void bucket_destroy(Objects *objects) {
    Bucket *bucket = (Bucket *)objects;
    s3_client_free(bucket->client);
    s3_settings_free(&bucket->settings);
    free(bucket->url);
    free(bucket);
}

Error *bucket_open(const char *url, S3Settings *settings, Objects **objects) {
    Bucket *bucket = NEW(Bucket);
    bucket->url = xstrdup(url);
    bucket->settings = *settings;
    *settings = (S3Settings){0};
    bucket->objects = (Objects){
        .put = bucket_put,
        .get = bucket_get,
        .list = bucket_list,
        .remove = bucket_remove,
        .sweep = bucket_sweep,
        .destroy = bucket_destroy,
        .url = bucket->url,
        .refs = 1,
    };
    Error *error = s3_client_new(&bucket->settings, &bucket->objects.cancelled, &bucket->client);
    if (error)
        bucket_destroy(&bucket->objects);
    else
        *objects = &bucket->objects;
    return error;
}
