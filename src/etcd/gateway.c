#include "etcd/gateway.h"

#include <ctype.h>
#include <time.h>

#include "common/bytes.h"
#include "common/libcurl.h"

enum {
    /* A lease outlasts two silent endpoints. */
    ATTEMPT_MS = 600,
    /* etcd hashes the password, slowly by design. */
    SIGN_IN_MS = 2000,
    POLL_MS = 50,
    REPLY_MAX = 4 * ARBITER_STATE_MAX,
    TOKEN_MAX = 8192,
    QUOTED_MAX = 200,
};

struct Gateway {
    const Libcurl *curl;
    const EtcdSettings *settings;
    const atomic_bool *cancelled;
    CURLM *multi; /* keeps the connections */
    size_t current;
    Millis deadline;
    char *credentials; /* the body that asks for a token; NULL without a user */
    char *token;       /* NULL until it has signed in; empty if etcd asks for none */
};

typedef struct {
    Buffer body;
    char failure[CURL_ERROR_SIZE];
} Transfer;

static Millis now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (Millis)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static Error *spell_credentials(const EtcdSettings *settings, char **credentials) {
    AUTO_FREE char *password = NULL;
    TRY(etcd_settings_read_password(settings, &password));
    AUTO_REPLY *body = json_pack("{ss ss}", "name", settings->user, "password", password);
    if (!body)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "--etcd-user or its password is not UTF-8");
    *credentials = json_dumps(body, JSON_COMPACT);
    ASSERT(*credentials);
    return NULL;
}

Error *gateway_new(const EtcdSettings *settings, const atomic_bool *cancelled, Gateway **gateway) {
    const Libcurl *curl;
    TRY(libcurl_load("--etcd", &curl));
    TRY(etcd_settings_check_files(settings));
    char *credentials = NULL;
    if (settings->user)
        TRY(spell_credentials(settings, &credentials));
    *gateway = NEW(Gateway);
    **gateway = (Gateway){curl, settings, cancelled, curl->multi_init(), .credentials = credentials};
    ASSERT((*gateway)->multi);
    return NULL;
}

void gateway_free(Gateway *gateway) {
    if (!gateway)
        return;
    gateway->curl->multi_cleanup(gateway->multi);
    free(gateway->credentials);
    free(gateway->token);
    free(gateway);
}

void gateway_allow(Gateway *gateway, Millis duration) {
    gateway->deadline = now() + duration;
}

static size_t receive(char *data, size_t size UNUSED, size_t length, void *context) {
    Buffer *body = context;
    if (body->length + length > REPLY_MAX)
        return 0;
    buffer_append(body, data, length);
    return length;
}

static void set_up(const Gateway *gateway, CURL *easy, Transfer *transfer) {
    const Libcurl *curl = gateway->curl;
    const EtcdSettings *settings = gateway->settings;
    curl->easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl->easy_setopt(easy, CURLOPT_PROXY, "");
    /* Or a call that has timed out would still wait for the name server. */
    curl->easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
    /* On a port with TLS, etcd may take HTTP/2 for gRPC. */
    curl->easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl->easy_setopt(easy, CURLOPT_WRITEFUNCTION, receive);
    curl->easy_setopt(easy, CURLOPT_WRITEDATA, &transfer->body);
    curl->easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->failure);
    if (settings->ca) {
        curl->easy_setopt(easy, CURLOPT_CAINFO, settings->ca);
        curl->easy_setopt(easy, CURLOPT_CAPATH, NULL);
    }
    curl->easy_setopt(easy, CURLOPT_SSLCERT, settings->cert);
    curl->easy_setopt(easy, CURLOPT_SSLKEY, settings->key);
    /* Or an encrypted key would be asked about on the terminal. */
    curl->easy_setopt(easy, CURLOPT_KEYPASSWD, "");
}

static CURLcode run(const Gateway *gateway) {
    const Libcurl *curl = gateway->curl;
    while (!*gateway->cancelled) {
        int count;
        if (curl->multi_perform(gateway->multi, &count) != CURLM_OK)
            return CURLE_FAILED_INIT;
        const CURLMsg *message = curl->multi_info_read(gateway->multi, &count);
        if (message)
            return message->data.result;
        curl->multi_poll(gateway->multi, NULL, 0, POLL_MS, NULL);
    }
    return CURLE_ABORTED_BY_CALLBACK;
}

/* A stream, as a keep-alive is, wraps its result and its error, and has the status 200 with both. */
static Error *interpret(long status, const Buffer *body, json_t **reply) {
    Slice text = slice_of(body->data, body->length);
    AUTO_REPLY *whole = json_loadb(text.length ? (const char *)text.data : "", text.length, 0, NULL);
    json_t *result = json_object_get(whole, "result") ?: whole;
    if (status == 200 && json_is_object(json_object_get(result, "header"))) {
        *reply = json_incref(result);
        return NULL;
    }
    const json_t *failure = json_object_get(whole, "error");
    const char *message =
        json_string_value(json_object_get(json_is_object(failure) ? failure : whole, "message"));
    if (message)
        return error_new(ERROR_IO, "%.*s", QUOTED_MAX, message);
    if (status == 200)
        return error_new(ERROR_PROTOCOL, "the reply is not etcd's");
    text.length = MIN(text.length, QUOTED_MAX);
    while (text.length && isspace(text.data[text.length - 1]))
        text.length--;
    return error_new(ERROR_IO, "HTTP %ld: %.*s", status, SLICE_ARGS(text));
}

static Error *post(Gateway *gateway, const char *method, const char *body, Millis patience, json_t **reply) {
    const Libcurl *curl = gateway->curl;
    Millis left = gateway->deadline - now();
    AUTO_FREE char *url = xformat("%s/v3/%s", gateway->settings->endpoints.items[gateway->current], method);
    struct curl_slist *headers = curl->slist_append(NULL, "Content-Type: application/json");
    if (gateway->token && *gateway->token) {
        AUTO_FREE char *line = xformat("Authorization: %s", gateway->token);
        headers = curl->slist_append(headers, line);
    }
    Transfer transfer = {0};
    CURL *easy = curl->easy_init();
    ASSERT(easy && headers);
    set_up(gateway, easy, &transfer);
    curl->easy_setopt(easy, CURLOPT_URL, url);
    curl->easy_setopt(easy, CURLOPT_HTTPHEADER, headers);
    curl->easy_setopt(easy, CURLOPT_POSTFIELDS, body);
    curl->easy_setopt(easy, CURLOPT_TIMEOUT_MS, (long)MAX(1, MIN(patience, left)));
    ASSERT(curl->multi_add_handle(gateway->multi, easy) == CURLM_OK);
    CURLcode code = run(gateway);
    long status = 0;
    curl->easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &status);
    Error *error;
    if (code == CURLE_OK)
        error = interpret(status, &transfer.body, reply);
    else if (code == CURLE_WRITE_ERROR)
        error = error_new(ERROR_TOO_LARGE, "the reply is longer than %d bytes", REPLY_MAX);
    else if (code == CURLE_ABORTED_BY_CALLBACK)
        error = error_new(ERROR_IO, "the node is stopping");
    else
        error = error_new(ERROR_IO, "%s", *transfer.failure ? transfer.failure : curl->easy_strerror(code));
    curl->multi_remove_handle(gateway->multi, easy);
    curl->easy_cleanup(easy);
    curl->slist_free_all(headers);
    buffer_free(&transfer.body);
    return error;
}

static bool fits_a_header(const char *token) {
    size_t length = 0;
    while (isgraph((unsigned char)token[length]))
        length++;
    return length && length <= TOKEN_MAX && !token[length];
}

static Error *sign_in(Gateway *gateway) {
    free(TAKE(gateway->token));
    AUTO_REPLY *reply = NULL;
    AUTO(Error) *error = post(gateway, "auth/authenticate", gateway->credentials, SIGN_IN_MS, &reply);
    /* So nodes can be given their credentials before etcd begins to ask for them. */
    if (error && strstr(error->message, "authentication is not enabled")) {
        gateway->token = xstrdup("");
        return NULL;
    }
    if (error)
        return error_wrap(TAKE(error), "signing in as %s", gateway->settings->user);
    const char *token = json_string_value(json_object_get(reply, "token"));
    if (!token || !fits_a_header(token))
        return error_new(ERROR_PROTOCOL, "signing in gave no usable token");
    gateway->token = xstrdup(token);
    return NULL;
}

/* etcd's codes do not tell these from other errors. */
static bool asks_for_a_token(const Error *error) {
    static const char *const signs[] = {"invalid auth token", "user name is empty", "revision of auth store",
                                        "revision in header is old", "authentication is not enabled"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (strstr(error->message, signs[i]))
            return true;
    return false;
}

static Error *attempt(Gateway *gateway, const char *method, const char *body, json_t **reply) {
    if (gateway->token || !gateway->credentials) {
        Error *error = post(gateway, method, body, ATTEMPT_MS, reply);
        if (!error || !asks_for_a_token(error))
            return error;
        if (!gateway->credentials)
            return error_wrap(error, "it needs --etcd-user");
        error_free(error);
    }
    TRY(sign_in(gateway));
    return post(gateway, method, body, ATTEMPT_MS, reply);
}

Error *gateway_call(Gateway *gateway, const char *method, json_t *request, json_t **reply) {
    AUTO_FREE char *body = json_dumps(request, JSON_COMPACT);
    ASSERT(body);
    json_decref(request);
    AUTO_BUFFER failures = {0};
    size_t count = gateway->settings->endpoints.count;
    for (size_t tried = 0; tried < count; tried++) {
        AUTO(Error) *error = attempt(gateway, method, body, reply);
        if (!error)
            return NULL;
        buffer_printf(&failures, "%s%s: %s", tried ? "; " : "",
                      gateway->settings->endpoints.items[gateway->current], error->message);
        gateway->current = (gateway->current + 1) % count;
        if (*gateway->cancelled || now() >= gateway->deadline)
            break;
    }
    return error_new(ERROR_IO, "%s", buffer_text(&failures));
}
