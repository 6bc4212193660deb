#include "sim/model.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/json_in.h"
#include "common/map.h"
#include "primary/internal.h"
#include "search/search.h"
#include "sim/audit.h"
#include "sim/contents.h"
#include "sim/currency.h"
#include "sim/operator.h"
#include "sim/retention.h"

typedef struct {
    uint64_t index_id, term;
    Position position;
} Refresh;

/* What has been checked of one running node. */
typedef struct {
    Position compared;
    Views views;
    Refresh owed; /* the last from before it started, until it shows that */
} Watch;

typedef enum {
    FATE_OPEN,
    FATE_LOGGED,
    FATE_RULED_OUT
} Fate;

struct Model {
    World *world;
    VEC(uint64_t) records; /* their checksums */
    VEC(ModelIndex *) indices;
    VEC(Fate) fates; /* by value */
    Watch watches[MACHINES_MAX];
    Arena arena;
    Map facts; /* each is stated once, and must stay so */
    Map contents;
    Retention *retention;
    Currency currency;
    json_t *query;
    Refresh last_refresh;
    Replaced last_rollback, last_restore;
};

Model *model_new(World *world) {
    Model *model = NEW(Model);
    model->world = world;
    model->retention = retention_new();
    model->query = json_pack("{s{s{ss}} si}", "query", "match", "text", "red green", "size", KEYS);
    return model;
}

void model_free(Model *model) {
    VEC_EACH (index, model->indices) {
        for (unsigned key = 0; key < KEYS; key++)
            VEC_FREE((*index)->versions[key]);
        VEC_FREE((*index)->marks);
        free(*index);
    }
    VEC_FREE(model->indices);
    VEC_FREE(model->records);
    VEC_FREE(model->currency.sightings);
    VEC_FREE(model->fates);
    map_free(&model->facts);
    map_free(&model->contents);
    retention_free(model->retention);
    arena_free(&model->arena);
    json_decref(model->query);
    free(model);
}

static bool stays_true(Model *model, Slice subject, uint64_t value) {
    const uint64_t *known = map_get(&model->facts, subject);
    if (!known)
        map_put(&model->facts, arena_copy(&model->arena, subject),
                (void *)arena_copy(&model->arena, slice_of(&value, 8)).data);
    return !known || *known == value;
}

Position model_end(const Model *model) {
    return model->records.count;
}

static ModelIndex *index_with_id(const Model *model, uint64_t id) {
    VEC_EACH (index, model->indices)
        if ((*index)->id == id)
            return *index;
    return NULL;
}

const ModelIndex *model_index(const Model *model, const char *name) {
    VEC_EACH (index, model->indices)
        if (!(*index)->deleted && strcmp((*index)->name, name) == 0)
            return *index;
    return NULL;
}

const ModelIndex *model_index_by_id(const Model *model, uint64_t id) {
    return index_with_id(model, id);
}

const Mark *model_mark(const ModelIndex *index, Position position) {
    const Mark *mark = &index->marks.items[index->marks.count - 1];
    while (mark > index->marks.items && mark->position > position)
        mark--;
    return mark;
}

Position model_last_change(const ModelIndex *index, Position position) {
    const Mark *mark = model_mark(index, position);
    while (mark->defines_only)
        mark--;
    return mark->position <= position ? mark->position : 0;
}

const Replaced *model_last_replaced(const Model *model, bool by_rollback) {
    return by_rollback ? &model->last_rollback : &model->last_restore;
}

const ModelIndex *model_contents(const Model *model, uint64_t digest) {
    return map_get(&model->contents, slice_of(&digest, sizeof digest));
}

void model_note_contents(Model *model, uint64_t digest, const ModelIndex *index) {
    if (!model_contents(model, digest))
        map_put(&model->contents, arena_copy(&model->arena, slice_of(&digest, sizeof digest)), (void *)index);
}

const Version *model_version(const ModelIndex *index, unsigned key, Position position) {
    for (size_t i = index->versions[key].count; i-- > 0;)
        if (index->versions[key].items[i].position <= position)
            return &index->versions[key].items[i];
    return NULL;
}

static void seal_fate(Model *model, uint64_t value, Fate fate) {
    while (model->fates.count <= value)
        VEC_PUSH(model->fates, FATE_OPEN);
    if (model->fates.items[value] != FATE_OPEN && !model->world->forced)
        world_fail(model->world, "a write takes effect once, and never after a 503", "value %" PRIu64, value);
    model->fates.items[value] = fate;
}

void model_rule_out(Model *model, uint64_t value) {
    seal_fate(model, value, FATE_RULED_OUT);
}

static void apply_operation(Model *model, ModelIndex *index, const Operation *operation, Mark *mark) {
    Position position = mark->position;
    unsigned key = operation->id.data[0] - '0';
    const Version *last = model_version(index, key, position);
    if (operation->stamp.seq_no != mark->next_seq_no++ ||
        operation->stamp.version != (last ? last->stamp.version : 0) + 1 ||
        operation->is_new == (last && last->live))
        world_fail(model->world, "_seq_no and _version count every write",
                   "%s/%u at position %" PRIu64 " has _seq_no %" PRIu64 " and _version %" PRIu64, index->name,
                   key, position, operation->stamp.seq_no, operation->stamp.version);
    Version version = {position, operation->stamp, !operation->is_delete, 0, checksum_of(operation->source)};
    const char *value = strstr((const char *)operation->source.data, "\"value\":");
    if (value) {
        version.value = strtoull(value + strlen("\"value\":"), NULL, 10);
        seal_fate(model, version.value, FATE_LOGGED);
    }
    VEC_PUSH(index->versions[key], version);
}

static Mark *add_mark(ModelIndex *index, Position position) {
    Mark mark = index->marks.count ? index->marks.items[index->marks.count - 1] : (Mark){0};
    mark.position = position;
    mark.defines_only = mark.sets_cursor = false;
    VEC_PUSH(index->marks, mark);
    return &index->marks.items[index->marks.count - 1];
}

static void apply_operations(Model *model, const Record *record) {
    AUTO(Batch) *batch = batch_new();
    Slice name;
    AUTO(Error) *error = operations_decode(record, batch, &name);
    ModelIndex *index = index_with_id(model, operations_index_id(record->body));
    ASSERT(!error && index && !index->deleted);
    Mark *mark = add_mark(index, record->position);
    VEC_EACH (operation, batch->operations)
        apply_operation(model, index, operation, mark);
    if (batch->cursor) {
        mark->sets_cursor = true;
        seal_fate(model, strtoull(batch->cursor, NULL, 10), FATE_LOGGED);
        snprintf(mark->cursor, sizeof mark->cursor, "%s", batch->cursor);
    }
}

static ModelIndex *add_index(Model *model, uint64_t id, const char *name) {
    if (model_index(model, name))
        world_fail(model->world, "an index is created once", "%s", name);
    ModelIndex *index = NEW(ModelIndex);
    index->id = id;
    snprintf(index->name, sizeof index->name, "%s", name);
    VEC_PUSH(model->indices, index);
    return index;
}

static void apply_definition(Model *model, const Record *record) {
    AUTO_ARENA arena = {0};
    const Pb__IndexRecord *message = message_unpack(&pb__index_record__descriptor, record->body, &arena);
    ModelIndex *index = record->type == RECORD_CREATE_INDEX ? add_index(model, message->id, message->name)
                                                            : index_with_id(model, message->id);
    if (record->type == RECORD_DELETE_INDEX) {
        index->deleted = true;
        return;
    }
    Mark *mark = add_mark(index, record->position);
    mark->mapping = checksum_of(slice_from_text(message->mapping));
    mark->defines_only = record->type == RECORD_DEFINE_INDEX;
}

static void apply_replacement(Model *model, const Record *record) {
    AUTO_ARENA arena = {0};
    const Pb__Replacement *message = message_unpack(&pb__replacement__descriptor, record->body, &arena);
    AUTO(Checkpoint) *contents = NULL;
    AUTO(Error) *error = checkpoint_decode(message->contents, &contents);
    ASSERT(!error);
    ModelIndex *index = index_with_id(model, contents->index.id);
    const ModelIndex *source = model_contents(model, contents_digest(contents));
    if (!source || (index && index->deleted))
        world_fail(model->world, "a rollback or a restore brings back a checkpoint that there was",
                   "[%s] at position %" PRIu64, contents->index.name, record->position);
    model->world->counts[index ? COUNT_ROLLBACKS : COUNT_RESTORES]++;
    if (index)
        retention_check_undo(model->retention, model->world, message->pin, index);
    source = index ?: source;
    uint64_t next_seq_no = index ? model_mark(index, record->position)->next_seq_no : 0;
    Replaced *replaced = index ? &model->last_rollback : &model->last_restore;
    index = index ?: add_index(model, contents->index.id, contents->index.name);
    *replaced = (Replaced){record->position, index, checkpoint_id(contents)};
    for (unsigned key = 0; key < KEYS; key++) {
        Version version = *(model_version(source, key, contents->position) ?: &(Version){0});
        version.position = record->position;
        version.brought_back = true;
        VEC_PUSH(index->versions[key], version);
        next_seq_no = MAX(next_seq_no, version.stamp.seq_no + (version.stamp.version > 0));
    }
    if (contents->next_seq_no < next_seq_no)
        world_fail(model->world, "_seq_no never goes back", "[%s] at position %" PRIu64, index->name,
                   record->position);
    Mark mark = *model_mark(source, contents->position);
    mark.position = record->position;
    mark.next_seq_no = contents->next_seq_no;
    mark.mapping = checksum_of(slice_from_text(contents->index.mapping));
    mark.defines_only = mark.sets_cursor = false;
    VEC_PUSH(index->marks, mark);
}

static void apply_record(Model *model, const Record *record) {
    if (record->type == RECORD_OPERATIONS) {
        apply_operations(model, record);
    } else if (record->type >= RECORD_CREATE_INDEX && record->type <= RECORD_DELETE_INDEX) {
        apply_definition(model, record);
    } else if (record->type == RECORD_REPLACE_INDEX) {
        apply_replacement(model, record);
    }
}

void model_learn(Model *model, Machine *machine) {
    const Store *store = machine->node->store;
    Watch *watch = &model->watches[machine->number];
    AUTO_CURSOR cursor = {MAX(watch->compared, translog_start(store->log))};
    Position end = MIN(store->acknowledged, translog_end(store->log));
    /* In the step in which its disk fails, a primary still acknowledges what was durable before. */
    while (!model->world->forced && (!store_failure(store) || machine->node->primary) &&
           cursor.position < MIN(end, model_end(model) + 1)) {
        Record record;
        sim_disk_hide_flips(machine->disk, true);
        AUTO(Error) *error = translog_read(store->log, &cursor, &record);
        sim_disk_hide_flips(machine->disk, false);
        if (error)
            return;
        uint64_t checksum = checksum_of(record.body) + record.type;
        if (record.position > model_end(model)) {
            VEC_PUSH(model->records, checksum);
            apply_record(model, &record);
        } else if (model->records.items[record.position - 1] != checksum) {
            world_fail(model->world, "nothing acknowledged is lost",
                       "%s has another record at the acknowledged position %" PRIu64, machine->address,
                       record.position);
        }
        watch->compared = cursor.position;
    }
}

static void check_sameness(Model *model, const Machine *machine, View *view) {
    const Checkpoint *checkpoint = view->checkpoint;
    for (size_t i = 0; i < view->file_count; i++)
        if (!stays_true(model, slice_from_text(view->files[i]->id.name), view->files[i]->id.checksum))
            world_fail(model->world, "no file name is used twice", "%s", view->files[i]->id.name);
    if (checkpoint->version % 3 != 0)
        return;
    AUTO_BUFFER reply = {0};
    AUTO(Error) *error = search_run(&(SearchRequest){&view, 1, model->query}, &reply);
    uint64_t subject[] = {checkpoint->index.id, checkpoint->label.nonce, checkpoint->version};
    if (error ? error->kind != ERROR_DAMAGED
              : !stays_true(model, slice_of(subject, sizeof subject),
                            checksum_of(slice_from_text(strstr(buffer_text(&reply), "\"hits\"")))))
        world_fail(model->world, "one checkpoint, one answer", "%s answers %s", machine->address,
                   error ? error->message : buffer_text(&reply));
}

static void check_new_view(Model *model, const Machine *machine, View *view, const View *before) {
    model->world->counts[COUNT_VIEWS]++;
    check_sameness(model, machine, view);
    if (model->world->forced)
        return;
    char holder[32];
    snprintf(holder, sizeof holder, "%s shows", machine->address);
    contents_check(model->world, holder, view);
    if (machine->node->primary)
        currency_note_view(&model->currency, model->world, view);
    if (before && view->checkpoint->position < before->checkpoint->position)
        world_fail(model->world, "a view only moves forward",
                   "%s went back from position %" PRIu64 " to %" PRIu64, machine->address,
                   before->checkpoint->position, view->checkpoint->position);
}

void model_note_refresh(Model *model, const Machine *machine, uint64_t index_id, Position position) {
    model->last_refresh = (Refresh){index_id, machine->node->store->identity.term, position};
}

static void check_health(Model *model, const Machine *machine) {
    const Store *store = machine->node->store;
    Refresh *owed = &model->watches[machine->number].owed;
    const View *view = snapshot_find(&store->shown, owed->index_id);
    if (!owed->index_id || model->world->forced || machine_follows_store(machine) ||
        index_with_id(model, owed->index_id)->deleted ||
        (view && view->checkpoint->position >= owed->position))
        *owed = (Refresh){0};
    else if (store->identity.term >= owed->term && machine_health(machine).level == HEALTH_GREEN)
        world_fail(model->world, "a restarted node is not green until it has caught up",
                   "%s lacks position %" PRIu64, machine->address, owed->position);
}

void model_check(Model *model, Machine *machine) {
    const Store *store = machine->node->store;
    Views *seen = &model->watches[machine->number].views;
    model_learn(model, machine);
    check_health(model, machine);
    currency_check(&model->currency, machine);
    retention_check(model->retention, machine);
    if (machine->node->primary && !model->world->forced) {
        Label label = history_last_label(&store->history);
        if (machine->node->primary->open)
            audit_note_term(model->world->audit, label.term);
        if (!stays_true(model, slice_of(&label.term, sizeof label.term), store->self.id))
            world_fail(model->world, "a term has one primary", "%s is the second of term %" PRIu64,
                       machine->address, label.term);
    }
    const Views *shown = &store->shown.views;
    if (seen->count == shown->count &&
        (seen->count == 0 || memcmp(seen->items, shown->items, seen->count * sizeof(View *)) == 0))
        return;
    AUTO_VIEWS before = *seen;
    *seen = (Views){0};
    VEC_EACH (view, *shown) {
        const View *last = snapshot_find(&(Snapshot){.views = before}, (*view)->checkpoint->index.id);
        if (last != *view)
            check_new_view(model, machine, *view, last);
        VEC_PUSH(*seen, view_ref(*view));
    }
    VEC_EACH (view, before) {
        const ModelIndex *index = index_with_id(model, (*view)->checkpoint->index.id);
        if (!model->world->forced && !index->deleted && !snapshot_find(&store->shown, index->id))
            world_fail(model->world, "a view only moves forward", "%s has lost the index [%s]",
                       machine->address, index->name);
    }
}

void model_forget(Model *model, const Machine *machine) {
    retention_forget(model->retention, machine);
    views_free(&model->watches[machine->number].views);
    model->watches[machine->number] = (Watch){.owed = model->last_refresh};
}
