#include "sim/model.h"

#include <inttypes.h>

#include "common/json_in.h"
#include "common/map.h"
#include "search/search.h"
#include "sim/operator.h"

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
    json_t *query;
    Refresh last_refresh;
};

Model *model_new(World *world) {
    Model *model = NEW(Model);
    model->world = world;
    model->query = json_pack("{s{s{ss}} si}", "query", "match", "text", "red green", "size", KEYS);
    return model;
}

void model_free(Model *model) {
    VEC_EACH (index, model->indices) {
        for (unsigned key = 0; key < KEYS; key++)
            VEC_FREE((*index)->versions[key]);
        free(*index);
    }
    VEC_FREE(model->indices);
    VEC_FREE(model->records);
    VEC_FREE(model->fates);
    map_free(&model->facts);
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

static void apply_operation(Model *model, ModelIndex *index, const Operation *operation, Position position) {
    unsigned key = operation->id.data[0] - '0';
    const Version *last = model_version(index, key, position);
    if (operation->stamp.seq_no != index->next_seq_no++ ||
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

static void apply_record(Model *model, const Record *record) {
    AUTO(Batch) *batch = batch_new();
    if (record->type == RECORD_OPERATIONS) {
        Slice name;
        AUTO(Error) *error = operations_decode(record, batch, &name);
        ModelIndex *index = index_with_id(model, operations_index_id(record->body));
        ASSERT(!error && index && !index->deleted);
        VEC_EACH (operation, batch->operations)
            apply_operation(model, index, operation, record->position);
    } else if (record->type == RECORD_CREATE_INDEX || record->type == RECORD_DELETE_INDEX) {
        const Pb__IndexRecord *message =
            message_unpack(&pb__index_record__descriptor, record->body, &batch->arena);
        if (record->type == RECORD_DELETE_INDEX) {
            index_with_id(model, message->id)->deleted = true;
            return;
        }
        if (model_index(model, message->name))
            world_fail(model->world, "an index is created once", "%s", message->name);
        ModelIndex *index = NEW(ModelIndex);
        index->id = message->id;
        memcpy(index->name, message->name, strlen(message->name));
        VEC_PUSH(model->indices, index);
    }
}

void model_learn(Model *model, Machine *machine) {
    const Store *store = machine->node->store;
    Watch *watch = &model->watches[machine->number];
    AUTO_CURSOR cursor = {MAX(watch->compared, translog_start(store->log))};
    Position end = MIN(store->acknowledged, translog_end(store->log));
    while (!model->world->forced && !store_failure(store) &&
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

static bool holds(const View *view, unsigned key, const Version *version) {
    const Leaf *leaf;
    uint32_t doc;
    char id = (char)('0' + key);
    bool expected = version && version->live;
    if (!view_find(view, slice_of(&id, 1), &leaf, &doc))
        return !expected;
    AUTO_BUFFER source = {0};
    segment_source(leaf->segment, doc, &source);
    Stamp stamp = segment_stamp(leaf->segment, doc);
    return expected && memcmp(&stamp, &version->stamp, sizeof stamp) == 0 &&
           checksum_of(buffer_slice(&source)) == version->source_checksum;
}

static void check_documents(Model *model, const Machine *machine, const View *view) {
    const Checkpoint *checkpoint = view->checkpoint;
    const ModelIndex *index = index_with_id(model, checkpoint->index.id);
    if (!index || checkpoint_reach(checkpoint) > model_end(model))
        world_fail(model->world, "only what is acknowledged is shown", "%s shows [%s] at position %" PRIu64,
                   machine->address, checkpoint->index.name, checkpoint_reach(checkpoint));
    uint64_t begun = view_begin_read(view), live = 0;
    bool right = true;
    for (unsigned key = 0; key < KEYS; key++) {
        const Version *version = model_version(index, key, checkpoint->position);
        live += version && version->live;
        right &= holds(view, key, version);
    }
    AUTO(Error) *damage = view_end_read(view, begun);
    if (!damage && (!right || live != view->live_docs))
        world_fail(model->world, "a checkpoint holds exactly the log up to its position",
                   "%s shows other documents in [%s] at position %" PRIu64, machine->address, index->name,
                   checkpoint->position);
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
    check_documents(model, machine, view);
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
    if (!owed->index_id || model->world->forced || (view && view->checkpoint->position >= owed->position))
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
    if (machine->node->primary && !model->world->forced) {
        Label label = history_last_label(&store->history);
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
    views_free(&model->watches[machine->number].views);
    model->watches[machine->number] = (Watch){.owed = model->last_refresh};
}
