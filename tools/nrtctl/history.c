/* Lists an index's history, and rolls the index back to a checkpoint of it. */
#include <stdio.h>
#include <strings.h>

#include "commands.h"
#include "common/json_in.h"
#include "http.h"
#include "index/mapping/settings.h"
#include "output.h"

enum {
    HISTORY_SECONDS = 60,
    /* It covers the download of a checkpoint that only the remote store has. */
    ROLLBACK_SECONDS = 3600,
};

static const char *url_after(const Arguments *arguments, size_t words) {
    return arguments->words.count > words ? arguments->words.items[words] : DEFAULT_URL;
}

static Error *call_on_index(Remote *node, const char *index, const char *route, const json_t *body) {
    TRY(index_name_check(slice_from_text(index)));
    AUTO_FREE char *escaped = url_escape(index);
    AUTO_FREE char *path = xformat("/%s/%s", escaped, route);
    return remote_send(node, body ? "POST" : "GET", path, body, body ? ROLLBACK_SECONDS : HISTORY_SECONDS);
}

static const char *cursor_of(const json_t *entry) {
    return *text_at(entry, "cursor") ? text_at(entry, "cursor") : "-";
}

static void add_entry(Table *table, const json_t *entry) {
    table_add(table, xstrdup(text_at(entry, "id")));
    table_add(table, spell_time(number_at(entry, "time_ms")));
    table_add(table, xstrdup(text_at(entry, "reason")));
    table_add(table, xformat("%lld", number_at(entry, "docs")));
    table_add(table, xformat("%lld", number_at(entry, "max_seq_no")));
    table_add(table, spell_bytes(number_at(entry, "bytes")));
    table_add(table, xstrdup(json_is_true(json_object_get(entry, "held")) ? "local" : "remote"));
    table_add(table, xstrdup(cursor_of(entry)));
}

static void print_history(const json_t *history) {
    static const char *const titles[] = {"CHECKPOINT", "TIME", "REASON", "DOCS",
                                         "MAX-SEQ-NO", "SIZE", "FILES",  "CURSOR"};
    const json_t *entries = json_object_get(history, "checkpoints");
    Table table = {.columns = COUNT_OF(titles)};
    for (size_t i = 0; i < COUNT_OF(titles); i++)
        table_add(&table, xstrdup(titles[i]));
    for (size_t i = 0; i < json_array_size(entries); i++)
        add_entry(&table, json_array_get(entries, i));
    add_entry(&table, json_object_get(history, "current"));
    table_print(&table);
    AUTO_FREE char *bytes = spell_bytes(number_at(history, "retained_bytes"));
    putchar('\n');
    say("%zu retained; only the history holds %s", json_array_size(entries), bytes);
}

Error *command_history(const Arguments *arguments) {
    AUTO_REMOTE node = remote_at(url_after(arguments, 1));
    TRY(call_on_index(&node, arguments->words.items[0], "_history", NULL));
    if (arguments->json)
        print_json(node.reply);
    else
        print_history(node.reply);
    return NULL;
}

static void print_plan(const json_t *plan) {
    const json_t *from = json_object_get(plan, "from"), *to = json_object_get(plan, "to");
    AUTO_FREE char *time = spell_time(number_at(to, "time_ms"));
    bool mapping_changes = json_is_true(json_object_get(plan, "mapping_changes"));
    say("index       %s", text_at(plan, "index"));
    say("back to     %s, of %s", text_at(to, "id"), time);
    say("documents   %lld now, %lld afterwards", number_at(from, "docs"), number_at(to, "docs"));
    say("operations  %lld undone, and any that arrive meanwhile", number_at(plan, "operations_undone"));
    say("mapping     %s", mapping_changes ? "goes back too" : "stays as it is");
    say("cursor      %s now, %s afterwards", cursor_of(from), cursor_of(to));
}

static Error *confirm(void) {
    fputs("Roll back on every node? [y/N] ", stdout);
    fflush(stdout);
    char answer[16];
    if (!fgets(answer, sizeof answer, stdin)) {
        putchar('\n');
        return error_new(ERROR_REFUSED, "no answer, so nothing has changed; --yes goes on without asking");
    }
    answer[strcspn(answer, "\r\n")] = 0;
    if (strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0)
        return NULL;
    return error_new(ERROR_REFUSED, "nothing has changed");
}

/* As one word of a shell's command line. The caller frees it. */
static char *shell_word(const char *text) {
    if (!text[strspn(text, "abcdefghijklmnopqrstuvwxyz0123456789_-.:/")])
        return xstrdup(text);
    AUTO_BUFFER word = {0};
    for (; *text; text++)
        buffer_printf(&word, *text == '\'' ? "'\\%c'" : "%c", *text);
    return xformat("'%s'", buffer_text(&word));
}

static void print_outcome(const Remote *node) {
    const json_t *outcome = node->reply, *to = json_object_get(outcome, "to");
    long long missed = number_at(json_object_get(outcome, "_shards"), "failed");
    AUTO_FREE char *index = shell_word(text_at(outcome, "index"));
    AUTO_FREE char *url = shell_word(node->url);
    if (missed)
        complain("copies that do not show the rollback yet: %lld; see nrtctl status", missed);
    say("rolled back to %s: %lld documents, %lld operations undone", text_at(to, "id"), number_at(to, "docs"),
        number_at(outcome, "operations_undone"));
    say("to undo this: nrtctl rollback %s %s %s", index, text_at(json_object_get(outcome, "from"), "id"),
        url);
}

Error *command_rollback(const Arguments *arguments) {
    const char *index = arguments->words.items[0];
    AUTO_REMOTE node = remote_at(url_after(arguments, 2));
    AUTO(json_t) *body = json_pack("{s:s,s:b}", "checkpoint", arguments->words.items[1], "dry_run", true);
    if (!body)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "the checkpoint's id is not UTF-8 text");
    TRY(call_on_index(&node, index, "_rollback", body));
    print_plan(node.reply);
    if (!arguments->yes)
        TRY(confirm());
    json_object_set_new(body, "dry_run", json_false());
    Error *error = call_on_index(&node, index, "_rollback", body);
    if (error && error->kind != ERROR_REFUSED)
        return error_wrap(error, "the outcome is unknown; see nrtctl history");
    TRY(error);
    print_outcome(&node);
    return NULL;
}
