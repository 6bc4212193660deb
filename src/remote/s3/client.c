#include "remote/s3/client.h"

#include <inttypes.h>
#include <nettle/sha2.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>

#include "common/libcurl.h"

enum {
    POLL_MS = 100,
    FAREWELL_MS = 500,
    CONNECT_SECONDS = 10,
    CRAWL_BYTES_PER_SECOND = 1024,
    THINKING_SECONDS = 300,
    TRANSFER_BUFFER = 256 << 10,
};

/* The multi handle keeps the socket, and lets a wait end early. */
typedef struct {
    CURLM *multi;
    CURL *easy;
} Connection;

struct S3Client {
    const Libcurl *curl;
    const S3Settings *settings;
    const atomic_bool *cancelled;
    pthread_mutex_t lock;
    VEC(Connection) idle; /* at most one for each thread that calls */
};

typedef struct {
    S3Client *client;
    const Libcurl *curl;
    Connection connection;
    const S3Request *request;
    S3Reply *reply;
    struct curl_slist *headers;
    size_t sent;
    uint64_t received, promised; /* of a range */
    const char *flaw;            /* why the reply was refused */
    char reason[CURL_ERROR_SIZE];
} Transfer;

void s3_reply_free(S3Reply *reply) {
    buffer_free(&reply->body);
    *reply = (S3Reply){0};
}

Error *s3_client_new(const S3Settings *settings, const atomic_bool *cancelled, S3Client **client) {
    const Libcurl *curl;
    TRY(libcurl_load("S3", &curl));
    *client = NEW(S3Client);
    **client = (S3Client){curl, settings, cancelled, PTHREAD_MUTEX_INITIALIZER};
    return NULL;
}

void s3_client_free(S3Client *client) {
    if (!client)
        return;
    VEC_EACH (connection, client->idle) {
        client->curl->easy_cleanup(connection->easy);
        client->curl->multi_cleanup(connection->multi);
    }
    VEC_FREE(client->idle);
    free(client);
}

static Connection take_connection(S3Client *client) {
    pthread_mutex_lock(&client->lock);
    Connection connection = client->idle.count ? client->idle.items[--client->idle.count] : (Connection){0};
    pthread_mutex_unlock(&client->lock);
    if (!connection.easy)
        connection = (Connection){client->curl->multi_init(), client->curl->easy_init()};
    ASSERT(connection.multi && connection.easy);
    return connection;
}

static void return_connection(S3Client *client, Connection connection) {
    client->curl->easy_reset(connection.easy);
    pthread_mutex_lock(&client->lock);
    VEC_PUSH(client->idle, connection);
    pthread_mutex_unlock(&client->lock);
}

static size_t on_read(char *into, size_t size, size_t count, void *context) {
    Transfer *transfer = context;
    size_t length = MIN(size * count, transfer->request->body.length - transfer->sent);
    if (length)
        memcpy(into, transfer->request->body.data + transfer->sent, length);
    transfer->sent += length;
    return length;
}

/* libcurl starts again by itself if a kept connection turns out to be dead. */
static int on_seek(void *context, curl_off_t offset, int origin) {
    Transfer *transfer = context;
    if (origin != SEEK_SET || (uint64_t)offset > transfer->request->body.length)
        return CURL_SEEKFUNC_FAIL;
    transfer->sent = (size_t)offset;
    return CURL_SEEKFUNC_OK;
}

static const char *header(const Transfer *transfer, const char *name) {
    struct curl_header *found;
    return transfer->curl->easy_header(transfer->connection.easy, name, 0, CURLH_HEADER, -1, &found)
               ? ""
               : found->value;
}

static long status_of(const Transfer *transfer) {
    long status = 0;
    transfer->curl->easy_getinfo(transfer->connection.easy, CURLINFO_RESPONSE_CODE, &status);
    return status;
}

static bool starts_at_offset(Transfer *transfer) {
    uint64_t offset = transfer->request->offset;
    if (status_of(transfer) != 206)
        return offset == 0;
    AUTO_FREE char *expected = xformat("bytes %" PRIu64 "-", offset);
    const char *range = header(transfer, "Content-Range");
    if (strncmp(range, expected, strlen(expected)) != 0)
        return false;
    transfer->promised = strtoull(range + strlen(expected), NULL, 10) - offset + 1;
    return true;
}

static size_t on_write(char *bytes, size_t size, size_t count, void *context) {
    Transfer *transfer = context;
    const S3Request *request = transfer->request;
    size_t length = size * count;
    if (request->into && status_of(transfer) / 100 == 2) {
        if ((!transfer->received && !starts_at_offset(transfer)) ||
            length > request->length - transfer->received) {
            transfer->flaw = "the server sent another range than was asked for";
            return 0;
        }
        buffer_append(request->into, bytes, length);
        transfer->received += length;
    } else {
        if (length > S3_REPLY_MAX - transfer->reply->body.length) {
            transfer->flaw = "the server's reply is over 4 MiB";
            return 0;
        }
        buffer_append(&transfer->reply->body, bytes, length);
    }
    return length;
}

static void add_header(Transfer *transfer, const char *name, const char *value) {
    AUTO_FREE char *line = xformat("%s: %s", name, value);
    transfer->headers = transfer->curl->slist_append(transfer->headers, line);
    ASSERT(transfer->headers);
}

/* The server checks the body against it. */
static void add_checksum(Transfer *transfer) {
    struct sha256_ctx state;
    uint8_t digest[SHA256_DIGEST_SIZE];
    sha256_init(&state);
    if (transfer->request->body.length)
        sha256_update(&state, transfer->request->body.length, transfer->request->body.data);
    sha256_digest(&state, sizeof digest, digest);
    AUTO_BUFFER hex = {0};
    for (size_t i = 0; i < sizeof digest; i++)
        buffer_printf(&hex, "%02x", digest[i]);
    add_header(transfer, "x-amz-content-sha256", buffer_text(&hex));
}

/* With constant options, only a lack of memory can make this fail. */
#define SET(option, value)                                                                                   \
    ASSERT(transfer->curl->easy_setopt(transfer->connection.easy, CURLOPT_##option, value) == CURLE_OK)

static void set_target(Transfer *transfer) {
    const S3Settings *settings = transfer->client->settings;
    const S3Request *request = transfer->request;
    AUTO_BUFFER url = {0};
    if (request->key) {
        buffer_printf(&url, "%s/", settings->bucket_url);
        address_escape(&url, settings->prefix, "/");
        address_escape(&url, request->key, "/");
    } else {
        buffer_append_text(&url, settings->root_url);
    }
    if (request->query)
        buffer_printf(&url, "?%s", request->query);
    SET(URL, buffer_text(&url));
    SET(CUSTOMREQUEST, request->method);
    if (request->into) {
        AUTO_FREE char *range =
            xformat("%" PRIu64 "-%" PRIu64, request->offset, request->offset + request->length - 1);
        SET(RANGE, range);
    }
    if (strcmp(request->method, "PUT") == 0 || strcmp(request->method, "POST") == 0) {
        SET(UPLOAD, 1L);
        SET(INFILESIZE_LARGE, (curl_off_t)request->body.length);
        add_header(transfer, "content-type", "application/octet-stream");
    }
}

static void set_signature(Transfer *transfer) {
    const S3Settings *settings = transfer->client->settings;
    AUTO_FREE char *scope = xformat("aws:amz:%s:s3", settings->region);
    SET(AWS_SIGV4, scope);
    SET(USERNAME, settings->key_id);
    SET(PASSWORD, settings->secret);
    add_checksum(transfer);
    if (settings->token)
        add_header(transfer, "x-amz-security-token", settings->token);
    SET(HTTPHEADER, transfer->headers);
}

static void set_transport(Transfer *transfer) {
    const S3Settings *settings = transfer->client->settings;
    bool takes_long = transfer->request->takes_long;
    SET(USERAGENT, "nrtd/" NRTD_VERSION);
    SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(NOSIGNAL, 1L);
    SET(QUICK_EXIT, 1L); /* a cancellation does not wait for a name lookup */
    SET(TCP_KEEPALIVE, 1L);
    SET(CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    SET(TIMEOUT, takes_long ? (long)THINKING_SECONDS : 0L);
    SET(LOW_SPEED_LIMIT, takes_long ? 0L : (long)CRAWL_BYTES_PER_SECOND);
    SET(LOW_SPEED_TIME, settings->stall_seconds);
    SET(BUFFERSIZE, (long)TRANSFER_BUFFER);
    SET(ERRORBUFFER, transfer->reason);
    SET(READFUNCTION, on_read);
    SET(READDATA, transfer);
    SET(SEEKFUNCTION, on_seek);
    SET(SEEKDATA, transfer);
    SET(WRITEFUNCTION, on_write);
    SET(WRITEDATA, transfer);
    if (settings->ca_bundle) {
        SET(CAINFO, settings->ca_bundle);
        /* So that it alone is trusted. A build that has no such folder refuses the option. */
        transfer->curl->easy_setopt(transfer->connection.easy, CURLOPT_CAPATH, NULL);
    }
}

static int64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static CURLcode run(Transfer *transfer) {
    const Libcurl *curl = transfer->curl;
    CURLM *multi = transfer->connection.multi;
    for (int64_t give_up_at = INT64_MAX;;) {
        int64_t now = now_ms();
        if (*transfer->client->cancelled)
            give_up_at = MIN(give_up_at, now + (transfer->request->is_farewell ? FAREWELL_MS : 0));
        if (now >= give_up_at)
            return CURLE_ABORTED_BY_CALLBACK;
        int count;
        if (curl->multi_perform(multi, &count) != CURLM_OK)
            return CURLE_FAILED_INIT;
        const CURLMsg *done = curl->multi_info_read(multi, &count);
        if (done)
            return done->data.result;
        if (curl->multi_poll(multi, NULL, 0, POLL_MS, NULL) != CURLM_OK)
            return CURLE_UNRECOVERABLE_POLL;
    }
}

static Error *failure_of(const Transfer *transfer, CURLcode code) {
    const char *url = transfer->client->settings->bucket_url;
    const char *reason = transfer->reason[0] ? transfer->reason : transfer->curl->easy_strerror(code);
    switch (code) {
    case CURLE_ABORTED_BY_CALLBACK:
        return error_new(ERROR_IO, "cancelled");
    case CURLE_WRITE_ERROR:
        return error_new(ERROR_IO, "%s", transfer->flaw ?: reason);
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_SSL_CACERT_BADFILE:
        return error_new(ERROR_IO, "cannot verify the certificate of %s; see AWS_CA_BUNDLE: %s", url, reason);
    case CURLE_URL_MALFORMAT:
    case CURLE_UNSUPPORTED_PROTOCOL:
        return error_new(ERROR_IO, "no S3 server at %s: %s", url, reason);
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_CONNECT:
        transfer->reply->may_pass = true;
        return error_new(ERROR_IO, "cannot reach the server at %s: %s", url, reason);
    case CURLE_OPERATION_TIMEDOUT:
        transfer->reply->may_pass = transfer->reply->timed_out = true;
        return error_new(ERROR_IO, "the server at %s has stalled: %s", url, reason);
    default:
        transfer->reply->may_pass = true;
        return error_new(ERROR_IO, "the connection to %s failed: %s", url, reason);
    }
}

Error *s3_client_send(S3Client *client, const S3Request *request, S3Reply *reply) {
    const Libcurl *curl = client->curl;
    Transfer transfer = {client, curl, take_connection(client), request, reply};
    Connection connection = transfer.connection;
    set_target(&transfer);
    set_signature(&transfer);
    set_transport(&transfer);
    ASSERT(curl->multi_add_handle(connection.multi, connection.easy) == CURLM_OK);
    CURLcode code = run(&transfer);
    /* Without a Content-Length, a cut looks like the end. */
    if (code == CURLE_OK && transfer.received < transfer.promised)
        code = CURLE_PARTIAL_FILE;
    reply->status = status_of(&transfer);
    snprintf(reply->etag, sizeof reply->etag, "%s", header(&transfer, "ETag"));
    time_t date = curl->getdate(header(&transfer, "Date"), NULL);
    reply->date_ms = date > 0 && date < INT64_MAX / 1000 ? date * 1000 : 0;
    Error *error = code ? failure_of(&transfer, code) : NULL;
    curl->multi_remove_handle(connection.multi, connection.easy);
    return_connection(client, connection);
    curl->slist_free_all(transfer.headers);
    return error;
}
