/* nrtctl snapshot and nrtctl restore. */
#include "commands.h"
#include "common/json_in.h"
#include "http.h"
#include "output.h"

enum {
    ASK_SECONDS = 600,
    UNTIL_DONE = 0, /* the size of the data decides */
};

static Remote node_after(const Arguments *arguments, size_t words) {
    return remote_at(arguments->words.count > words ? arguments->words.items[words] : DEFAULT_URL);
}

/* `snapshot` may be NULL. */
static Error *send_to(Remote *node, const char *method, const char *repository, const char *snapshot,
                      const char *rest, const json_t *body, long seconds) {
    /* Any of these would lead to another route. */
    const char *const names[] = {repository, snapshot ?: repository};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (!*names[i] || strcmp(names[i], ".") == 0 || strcmp(names[i], "..") == 0 ||
            (*names[i] == '_' && strcmp(names[i], "_all") != 0))
            return error_new(ERROR_ILLEGAL_ARGUMENT, "[%s] is not the name of a repository or a snapshot",
                             names[i]);
    AUTO_FREE char *first = url_escape(repository);
    AUTO_FREE char *second = url_escape(snapshot ?: "");
    AUTO_FREE char *path = xformat("/_snapshot/%s%s%s%s", first, snapshot ? "/" : "", second, rest);
    return remote_send(node, method, path, body, seconds);
}

/* Does nothing if the text is NULL. */
static Error *set_text(json_t *object, const char *name, const char *text) {
    if (text && json_object_set_new(object, name, json_string(text)) != 0)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "an argument is not UTF-8");
    return NULL;
}

Error *command_snapshot_register(const Arguments *arguments) {
    const char *repository = arguments->words.items[0], *place = arguments->words.items[1];
    bool is_bucket = strncmp(place, "s3://", strlen("s3://")) == 0;
    if (!is_bucket && strstr(place, "://"))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "a repository is a folder's path, or s3://BUCKET/PREFIX");
    AUTO(json_t) *body = json_pack("{sss{}}", "type", is_bucket ? "s3" : "fs", "settings");
    json_t *settings = json_object_get(body, "settings");
    if (is_bucket) {
        const char *start = place + strlen("s3://"), *end = strchrnul(start, '/');
        AUTO_FREE char *bucket = xformat("%.*s", (int)(end - start), start);
        TRY(set_text(settings, "bucket", bucket));
        TRY(set_text(settings, "base_path", *end ? end + 1 : NULL));
    } else {
        TRY(set_text(settings, "location", place));
    }
    TRY(set_text(settings, "readonly", arguments->readonly ? "true" : NULL));
    AUTO_REMOTE node = node_after(arguments, 2);
    TRY(send_to(&node, "PUT", repository, NULL, "", body, ASK_SECONDS));
    say("the repository %s is registered", repository);
    return NULL;
}

static long long size_of(const json_t *status, const char *which) {
    return number_at(json_object_get(json_object_get(status, "stats"), which), "size_in_bytes");
}

Error *command_snapshot_take(const Arguments *arguments) {
    const char *repository = arguments->words.items[0], *snapshot = arguments->words.items[1];
    AUTO_REMOTE node = node_after(arguments, 2);
    AUTO(json_t) *body = json_object();
    TRY(set_text(body, "indices", arguments->indices));
    TRY(send_to(&node, "PUT", repository, snapshot, "?wait_for_completion=true", body, UNTIL_DONE));
    AUTO(Error) *error = send_to(&node, "GET", repository, snapshot, "/_status", NULL, ASK_SECONDS);
    if (error) {
        complain("cannot read its size: %s", error->message);
        say("took the snapshot %s", snapshot);
        return NULL;
    }
    const json_t *status = json_array_get(json_object_get(node.reply, "snapshots"), 0);
    size_t count = json_object_size(json_object_get(status, "indices"));
    AUTO_FREE char *total = spell_bytes(size_of(status, "total"));
    AUTO_FREE char *added = spell_bytes(size_of(status, "incremental"));
    say("took the snapshot %s: %zu %s, %s, of which %s are new", snapshot, count,
        count == 1 ? "index" : "indices", total, added);
    return NULL;
}

static char *index_names(json_t *status) {
    AUTO_BUFFER names = {0};
    const char *name;
    json_t *index;
    json_object_foreach (json_object_get(status, "indices"), name, index)
        buffer_printf(&names, "%s%s", names.length ? "," : "", name);
    return xstrdup(names.length ? buffer_text(&names) : "-");
}

Error *command_snapshot_list(const Arguments *arguments) {
    static const char *const titles[] = {"SNAPSHOT", "STATE", "STARTED", "SIZE", "ADDED", "INDICES"};
    AUTO_REMOTE node = node_after(arguments, 1);
    TRY(send_to(&node, "GET", arguments->words.items[0], "_all", "/_status", NULL, ASK_SECONDS));
    if (arguments->json) {
        print_json(node.reply);
        return NULL;
    }
    const json_t *snapshots = json_object_get(node.reply, "snapshots");
    Table table = {.columns = COUNT_OF(titles)};
    for (size_t i = 0; i < COUNT_OF(titles); i++)
        table_add(&table, xstrdup(titles[i]));
    for (size_t i = 0; i < json_array_size(snapshots); i++) {
        json_t *status = json_array_get(snapshots, i);
        table_add(&table, xstrdup(text_at(status, "snapshot")));
        table_add(&table, xstrdup(text_at(status, "state")));
        table_add(&table, spell_time(number_at(json_object_get(status, "stats"), "start_time_in_millis")));
        table_add(&table, spell_bytes(size_of(status, "total")));
        table_add(&table, spell_bytes(size_of(status, "incremental")));
        table_add(&table, index_names(status));
        if (*text_at(status, "reason"))
            complain("%s has failed: %s", text_at(status, "snapshot"), text_at(status, "reason"));
    }
    table_print(&table);
    return NULL;
}

Error *command_snapshot_delete(const Arguments *arguments) {
    AUTO_REMOTE node = node_after(arguments, 2);
    TRY(send_to(&node, "DELETE", arguments->words.items[0], arguments->words.items[1], "", NULL, UNTIL_DONE));
    say("deleted %s", arguments->words.items[1]);
    return NULL;
}

Error *command_restore(const Arguments *arguments) {
    AUTO_REMOTE node = node_after(arguments, 2);
    AUTO(json_t) *body = json_object();
    TRY(set_text(body, "indices", arguments->indices));
    if (arguments->as) {
        AUTO_BUFFER literal = {0};
        for (const char *at = arguments->as; *at; at++)
            buffer_printf(&literal, *at == '$' ? "$%c" : "%c", *at);
        TRY(set_text(body, "rename_pattern", "^.+$"));
        TRY(set_text(body, "rename_replacement", buffer_text(&literal)));
    }
    TRY(send_to(&node, "POST", arguments->words.items[0], arguments->words.items[1],
                "/_restore?wait_for_completion=true", body, UNTIL_DONE));
    const json_t *indices = json_object_get(json_object_get(node.reply, "snapshot"), "indices");
    if (!json_array_size(indices))
        return error_new(ERROR_REFUSED, "nothing was restored: the snapshot has no index that matches");
    for (size_t i = 0; i < json_array_size(indices); i++)
        say("restored %s", json_string_value(json_array_get(indices, i)) ?: "");
    return NULL;
}
