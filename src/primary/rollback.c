/* What a request for a rollback asks, and what it is told. replace.c carries it out. */
#include "common/json_in.h"
#include "primary/internal.h"
#include "store/describe.h"

static Error *read_body(Slice text, json_t **body, const char **id, int *dry_run) {
    TRY(json_read_object(text.length ? text : slice_from_text("{}"), body));
    json_error_t failure;
    if (json_unpack_ex(*body, &failure, JSON_STRICT, "{ss s?b}", "checkpoint", id, "dry_run", dry_run) == 0)
        return NULL;
    return error_new(ERROR_PARSING,
                     "a rollback takes [checkpoint], an id from the history, and [dry_run]: %s",
                     failure.text);
}

static const Retained *find_entry(const Index *index, const char *id) {
    RetainedList own = retained_of(&index->primary->store->shown.retained, index->id);
    VEC_EACH (entry, own)
        if (strcmp(checkpoint_id(entry->hold.checkpoint).text, id) == 0)
            return entry;
    return NULL;
}

void rollback_describe(const Index *index, json_t *from, const Retained *to, bool dry_run, Request *request) {
    const Checkpoint *target = to->hold.checkpoint;
    uint64_t next_seq_no = writer_next_seq_no(index->writer);
    request_reply(request,
                  json_pack("{so so so sI sb sb}", "index", describe_text(index_name(index)), "from", from,
                            "to", history_describe(to, false), "operations_undone",
                            (json_int_t)(next_seq_no - MIN(next_seq_no, target->next_seq_no)),
                            "mapping_changes",
                            strcmp(writer_definition(index->writer)->mapping, target->index.mapping) != 0,
                            "dry_run", dry_run));
}

Error *rollback_begin(Index *index, Waiter *waiter) {
    AUTO(json_t) *body = NULL;
    const char *id = "";
    int dry_run = 0;
    TRY(read_body(waiter->request->body, &body, &id, &dry_run));
    const Retained *entry = find_entry(index, id);
    if (!entry)
        return error_new(ERROR_NOT_RETAINED, "the history of [%s] has no checkpoint [%.100s]",
                         index_name(index), id);
    if (dry_run)
        rollback_describe(index, history_describe_current(index), entry, true, waiter->request);
    else
        replace_roll_back(index->primary, TAKE(waiter->request), entry);
    return NULL;
}
