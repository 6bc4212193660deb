#include "remote/s3/settings.h"

#define LOWER_CASE_AND_DIGITS "abcdefghijklmnopqrstuvwxyz0123456789"
#define LETTERS_AND_DIGITS LOWER_CASE_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZ"

enum {
    VARIABLE_MAX = 16384
};

void s3_settings_free(S3Settings *settings) {
    free(settings->bucket_url);
    free(settings->root_url);
    free(settings->prefix);
    free(settings->region);
    free(settings->key_id);
    free(settings->secret);
    free(settings->token);
    free(settings->ca_bundle);
    *settings = (S3Settings){0};
}

static bool consists_of(const char *text, const char *characters) {
    return !text[strspn(text, characters)];
}

/* An empty one counts as unset. */
static const char *variable(const char *name) {
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static const char *first_set(const char *name, const char *other) {
    return variable(name) ? name : other;
}

/* These go into headers. */
static Error *read_credential(const char *name, bool required, char **credential) {
    const char *value = variable(name);
    if (!value)
        return required ? error_new(ERROR_ILLEGAL_ARGUMENT, "no credentials: %s is not set", name) : NULL;
    if (strlen(value) > VARIABLE_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "%s is over %d bytes", name, VARIABLE_MAX);
    for (const uint8_t *at = (const uint8_t *)value; *at; at++)
        if (*at <= ' ' || *at > '~')
            return error_new(ERROR_ILLEGAL_ARGUMENT, "%s holds a space, a line break or a byte beyond ASCII",
                             name);
    *credential = xstrdup(value);
    return NULL;
}

static Error *read_region(S3Settings *settings) {
    const char *name = first_set("AWS_REGION", "AWS_DEFAULT_REGION"), *region = variable(name) ?: "us-east-1";
    if (strlen(region) > 63 || !consists_of(region, LETTERS_AND_DIGITS "-_"))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "%s is not a region's name, such as eu-west-1", name);
    settings->region = xstrdup(region);
    return NULL;
}

static void locate_by_path(S3Settings *settings, Slice endpoint, const char *bucket) {
    while (endpoint.data[endpoint.length - 1] == '/')
        endpoint.length--;
    settings->bucket_url = xformat("%.*s/%s", SLICE_ARGS(endpoint), bucket);
    settings->root_url = xstrdup(settings->bucket_url);
}

static void locate_at_amazon(S3Settings *settings, const char *bucket) {
    bool in_china = strncmp(settings->region, "cn-", 3) == 0;
    AUTO_FREE char *host = xformat("s3.%s.amazonaws.com%s", settings->region, in_china ? ".cn" : "");
    if (consists_of(bucket, LOWER_CASE_AND_DIGITS "-")) {
        settings->bucket_url = xformat("https://%s.%s", bucket, host);
        settings->root_url = xformat("%s/", settings->bucket_url);
    } else {
        /* As a host's name, it would not match the certificate. */
        AUTO_FREE char *endpoint = xformat("https://%s", host);
        locate_by_path(settings, slice_from_text(endpoint), bucket);
    }
}

static Error *locate(S3Settings *settings, const char *bucket) {
    const char *name = first_set("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"), *endpoint = variable(name);
    if (!endpoint) {
        locate_at_amazon(settings, bucket);
        return NULL;
    }
    size_t scheme = strncmp(endpoint, "http://", 7) == 0 ? 7 : strncmp(endpoint, "https://", 8) == 0 ? 8 : 0;
    const char *host = endpoint + scheme;
    if (!scheme || !strcspn(host, "/:") || strlen(endpoint) > ADDRESS_URL_MAX ||
        !consists_of(host, LETTERS_AND_DIGITS "-._~:/[]"))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "%s must be http://HOST[:PORT] or https://HOST[:PORT]",
                         name);
    locate_by_path(settings, slice_from_text(endpoint), bucket);
    return NULL;
}

Error *s3_settings_read(const StoreAddress *address, S3Settings *settings) {
    const char *ca_bundle = variable("AWS_CA_BUNDLE");
    *settings = (S3Settings){
        .prefix = xstrdup(address->path),
        .ca_bundle = ca_bundle ? xstrdup(ca_bundle) : NULL,
        .stall_seconds = 20,
        .first_pause_ms = 100,
    };
    TRY(read_credential("AWS_ACCESS_KEY_ID", true, &settings->key_id));
    TRY(read_credential("AWS_SECRET_ACCESS_KEY", true, &settings->secret));
    TRY(read_credential("AWS_SESSION_TOKEN", false, &settings->token));
    TRY(read_region(settings));
    return locate(settings, address->bucket);
}
