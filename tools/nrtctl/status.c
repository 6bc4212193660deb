#include <stdio.h>

#include "commands.h"
#include "http.h"
#include "output.h"

enum {
    STATUS_SECONDS = 10
};

typedef struct {
    const char *title, *key;
} Column;

static const Column node_columns[] = {
    {"NODE", "node_id"},        {"ADDRESS", "address"},         {"ROLE", "role"},
    {"MEMBER", "member"},       {"CONNECTED", "connected"},     {"IN-SYNC", "in_sync"},
    {"LOG", "log_position"},    {"CHECKPOINT", "checkpoint"},   {"LAG-OPS", "lag_operations"},
    {"LAG-BYTES", "lag_bytes"}, {"LAG-SECONDS", "lag_seconds"}, {"URL", "http_url"},
};

static const Column index_columns[] = {
    {"INDEX", "name"},      {"TERM", "term"},         {"RESTARTS", "restarts"},
    {"VERSION", "version"}, {"POSITION", "position"},
};

static char *spell(const json_t *value) {
    if (json_is_boolean(value))
        return xstrdup(json_is_true(value) ? "yes" : "no");
    if (json_is_integer(value))
        return xformat("%lld", (long long)json_integer_value(value));
    if (json_is_real(value))
        return xformat("%.1f", json_real_value(value));
    return xstrdup(json_string_length(value) ? json_string_value(value) : "-");
}

static void print_rows(const json_t *rows, const Column *columns, size_t count) {
    if (!json_array_size(rows))
        return;
    Table table = {.columns = count};
    for (size_t i = 0; i < count; i++)
        table_add(&table, xstrdup(columns[i].title));
    for (size_t row = 0; row < json_array_size(rows); row++)
        for (size_t i = 0; i < count; i++)
            table_add(&table, spell(json_object_get(json_array_get(rows, row), columns[i].key)));
    putchar('\n');
    table_print(&table);
}

/* A primary uploads, and a replica downloads. */
static void print_store(const json_t *store) {
    const char *url = text_at(store, "url"), *error = text_at(store, "error");
    const json_t *up_to_date = json_object_get(store, "up_to_date");
    AUTO_FREE char *bytes = spell_bytes(number_at(store, up_to_date ? "lag_bytes" : "downloaded_bytes"));
    if (up_to_date)
        say("remote    %s %s the last commit; lag %lld operations, %s, %.1f s", url,
            json_is_true(up_to_date) ? "has" : "lacks", number_at(store, "lag_operations"), bytes,
            json_number_value(json_object_get(store, "lag_seconds")));
    else
        say("remote    %s; downloaded %s", url, bytes);
    if (*error)
        say("          failing: %s", error);
}

static void print_status(const json_t *status) {
    const json_t *primary = json_object_get(status, "primary"), *counts = json_object_get(status, "counts");
    const char *reason = text_at(status, "reason");
    say("cluster   %s", text_at(status, "cluster_id"));
    say("seen by   %s, %s, at %s", text_at(status, "node_id"), text_at(status, "role"),
        text_at(status, "http_url"));
    say("health    %s%s%s", text_at(status, "health"), *reason ? ": " : "", reason);
    say("term      %lld", number_at(status, "term"));
    say("primary   %s", json_is_object(primary) ? text_at(primary, "http_url") : "none");
    say("failover  %s", text_at(status, "failover"));
    const char *trouble = text_at(json_object_get(status, "etcd"), "error");
    if (*trouble)
        say("          etcd is failing: %s", trouble);
    say("in sync   %lld of %lld members; a write needs %lld", number_at(counts, "in_sync"),
        number_at(counts, "members"), number_at(status, "min_copies"));
    say("log       at %lld; acknowledged up to %lld", number_at(json_object_get(status, "log"), "position"),
        number_at(status, "global_checkpoint"));
    if (json_is_object(json_object_get(status, "remote")))
        print_store(json_object_get(status, "remote"));
    print_rows(json_object_get(status, "nodes"), node_columns, COUNT_OF(node_columns));
    print_rows(json_object_get(status, "indices"), index_columns, COUNT_OF(index_columns));
}

static Error *fetch_status(Remote *node) {
    TRY(remote_call(node, "GET", STATUS_PATH, STATUS_SECONDS));
    if (!*text_at(node->reply, "node_id"))
        return error_new(ERROR_PROTOCOL, "%s: the reply is not an nrtd node's status", node->url);
    if (text_is(node->reply, "role", "primary"))
        return NULL;
    /* A node that knows no primary would hold the question for a failover, and the operator with it. */
    if (!json_is_object(json_object_get(node->reply, "primary"))) {
        complain("%s has no primary; this is its own view", node->url);
        return NULL;
    }
    AUTO_REMOTE cluster = remote_at(node->url);
    AUTO(Error) *error = remote_call(&cluster, "GET", STATUS_PATH "?cluster=true", STATUS_SECONDS);
    if (error) {
        complain("%s; this is the node's own view", error->message);
        return NULL;
    }
    json_decref(node->reply);
    node->reply = TAKE(cluster.reply);
    return NULL;
}

Error *command_status(const Arguments *arguments) {
    AUTO_REMOTE node = remote_at(arguments->words.count ? arguments->words.items[0] : DEFAULT_URL);
    TRY(fetch_status(&node));
    if (arguments->json)
        print_json(node.reply);
    else
        print_status(node.reply);
    return NULL;
}
