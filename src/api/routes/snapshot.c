/* _snapshot, _cat/snapshots and _cat/repositories. The primary checks the bodies and shapes the replies. */
#include "api/errors.h"
#include "api/routes/handlers.h"
#include "api/table.h"
#include "api/text.h"
#include "common/json_in.h"

enum {
    NAMES_BYTES_MAX = 4096
};

static Error *set_name(json_t *order, const char *member, Slice name) {
    if (!name.data)
        return NULL;
    if (name.length > NAMES_BYTES_MAX || memchr(name.data, 0, name.length) || !text_is_utf8(name))
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "the %s must be named in at most %d bytes of UTF-8, without NUL", member,
                         NAMES_BYTES_MAX);
    json_object_set_new(order, member, json_stringn((const char *)name.data, name.length));
    return NULL;
}

static Error *ask(Call *call, const char *action, Buffer *reply) {
    Params *params = &call->params;
    const char *repository = TAKE(call->index);
    AUTO(json_t) *order =
        json_pack("{sssbsbsbsb}", "action", action, "wait", param_flag(params, "wait_for_completion", false),
                  "ignore_unavailable", param_flag(params, "ignore_unavailable", false), "verbose",
                  param_flag(params, "verbose", true), "verify", param_flag(params, "verify", true));
    TRY(params_check(params));
    TRY(set_name(order, "repository", repository ? slice_from_text(repository) : (Slice){0}));
    TRY(set_name(order, "snapshot", call->name));
    json_t *body = NULL;
    TRY(call_read_body(call, &body));
    if (body)
        json_object_set_new(order, "body", body);
    AUTO_BUFFER text = {0};
    put_json(&text, order);
    AUTO(Request) *request = request_new(REQUEST_SNAPSHOT, NULL);
    request->body = request_copy(request, buffer_slice(&text));
    TRY(call_run(call, request));
    buffer_append_slice(reply, buffer_slice(&request->reply));
    return NULL;
}

#define HANDLER(name, action)                                                                                \
    Error *name(Call *call) {                                                                                \
        return ask(call, action, call->out);                                                                 \
    }
HANDLER(handle_put_repository, "register")
HANDLER(handle_get_repositories, "repositories")
HANDLER(handle_delete_repositories, "unregister")
HANDLER(handle_verify_repository, "verify")
HANDLER(handle_clean_repository, "cleanup")
HANDLER(handle_create_snapshot, "create")
HANDLER(handle_get_snapshots, "get")
HANDLER(handle_snapshot_status, "status")
HANDLER(handle_delete_snapshots, "delete")
HANDLER(handle_restore_snapshot, "restore")

static Error *ask_for_tree(Call *call, const char *action, json_t **tree) {
    AUTO_BUFFER reply = {0};
    TRY(ask(call, action, &reply));
    return json_read_object(buffer_slice(&reply), tree);
}

static void add_member(Table *table, const json_t *object, const char *name) {
    table_add_text(table, json_string_value(json_object_get(object, name)) ?: "");
}

static int64_t number_in(const json_t *object, const char *part, const char *name) {
    return json_integer_value(json_object_get(json_object_get(object, part), name));
}

static const Column REPOSITORY_COLUMNS[] = {
    {"id", "repoId", COLUMN_TEXT, "the repository's name"},
    {"type", "t", COLUMN_TEXT, "fs or s3"},
};

Error *handle_cat_repositories(Call *call) {
    AUTO(json_t) *repositories = NULL;
    TRY(ask_for_tree(call, "repositories", &repositories));
    AUTO_TABLE table = {call, REPOSITORY_COLUMNS, COUNT_OF(REPOSITORY_COLUMNS)};
    const char *name;
    json_t *repository;
    json_object_foreach (repositories, name, repository) {
        table_add_text(&table, name);
        add_member(&table, repository, "type");
    }
    return table_respond(&table);
}

static const Column SNAPSHOT_COLUMNS[] = {
    {"id", "snapshot", COLUMN_TEXT, "the snapshot's name"},
    {"status", "s", COLUMN_TEXT, "IN_PROGRESS, SUCCESS or FAILED"},
    {"start_epoch", "ste startEpoch", COLUMN_NUMBER, "its start, in seconds since 1970"},
    {"start_time", "sti startTime", COLUMN_TEXT, "the same, as a time in UTC"},
    {"end_epoch", "ete endEpoch", COLUMN_NUMBER, "its end, in seconds since 1970; 0 while it runs"},
    {"end_time", "eti endTime", COLUMN_TEXT, "the same, as a time in UTC"},
    {"duration", "dur", COLUMN_TEXT, "how long it took, or has taken so far"},
    {"indices", "i", COLUMN_NUMBER, "indices in it"},
    {"successful_shards", "ss", COLUMN_NUMBER, "all of them, once it has succeeded"},
    {"failed_shards", "fs", COLUMN_NUMBER, "all of them, if it has failed"},
    {"total_shards", "ts", COLUMN_NUMBER, "one for each index"},
    {"reason", "r", COLUMN_TEXT, "why it has failed", true},
    {"size", "", COLUMN_BYTES, "of all its files", true},
    {"incremental_size", "", COLUMN_BYTES, "of the files that it added to the repository", true},
};

static void add_moment(Table *table, int64_t epoch_ms) {
    int64_t seconds = epoch_ms / 1000;
    AUTO_FREE char *time =
        xformat("%02d:%02d:%02d", (int)(seconds / 3600 % 24), (int)(seconds / 60 % 60), (int)(seconds % 60));
    table_add_number(table, seconds);
    table_add_text(table, time);
}

static void add_snapshot_row(Table *table, const json_t *status) {
    const json_t *stats = json_object_get(status, "stats");
    bool running = json_object_get(stats, "processed") != NULL;
    int64_t start = number_in(status, "stats", "start_time_in_millis");
    int64_t took = number_in(status, "stats", "time_in_millis");
    AUTO_FREE char *duration =
        took < 1000 ? xformat("%dms", (int)took) : xformat("%.1fs", (double)took / 1000);
    add_member(table, status, "snapshot");
    if (running)
        table_add_text(table, "IN_PROGRESS");
    else
        add_member(table, status, "state");
    add_moment(table, start);
    add_moment(table, running ? 0 : start + took);
    table_add_text(table, duration);
    const char *const stages[] = {"total", "done", "failed", "total"};
    for (size_t i = 0; i < COUNT_OF(stages); i++)
        table_add_number(table, number_in(status, "shards_stats", stages[i]));
    add_member(table, status, "reason");
    table_add_number(table, number_in(stats, "total", "size_in_bytes"));
    table_add_number(table, number_in(stats, "incremental", "size_in_bytes"));
}

Error *handle_cat_snapshots(Call *call) {
    AUTO_TABLE table = {call, SNAPSHOT_COLUMNS, COUNT_OF(SNAPSHOT_COLUMNS)};
    if (param_flag(&call->params, "help", false))
        return table_respond(&table);
    if (!call->index)
        return error_invalid("repository is missing");
    call->name = slice_from_text("_all");
    AUTO(json_t) *reply = NULL;
    TRY(ask_for_tree(call, "status", &reply));
    const json_t *snapshots = json_object_get(reply, "snapshots");
    for (size_t i = 0; i < json_array_size(snapshots); i++)
        add_snapshot_row(&table, json_array_get(snapshots, i));
    return table_respond(&table);
}
