/* Creating, changing and deleting indices. Each is checked, logged, and only then carried out. */
#include "primary/internal.h"

enum {
    INDICES_MAX = 1000
};
/* A definition travels with each checkpoint. */
#define DEFINITION_MAX MIB

static Error *log_index(Primary *primary, RecordType type, const IndexDefinition *index,
                        Pb__IndexRecord *record) {
    if (strlen(index->mapping) + strlen(index->settings) > DEFINITION_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "the mapping and settings of [%s] exceed %zu bytes",
                         index->name, DEFINITION_MAX);
    *record = (Pb__IndexRecord){PROTOBUF_C_MESSAGE_INIT(&pb__index_record__descriptor),
                                index->id,
                                (char *)index->name,
                                index->created_ms,
                                (char *)index->mapping,
                                (char *)index->settings};
    return primary_log_message(primary, type, record);
}

static Slice or_empty(Slice json) {
    return json.length ? json : slice_from_text("{}");
}

Error *admin_check_new_index(const Primary *primary, const char *name) {
    if (index_by_name(primary, name))
        return error_new(ERROR_INDEX_EXISTS, "index [%s] already exists", name);
    TRY(index_name_check(slice_from_text(name)));
    if (primary->indices.count >= INDICES_MAX)
        return error_new(ERROR_VALIDATION, "Validation Failed: 1: a node holds at most %d indices;",
                         INDICES_MAX);
    return NULL;
}

Error *admin_create_index(Primary *primary, Waiter *waiter, Index **index) {
    const Request *request = waiter->request;
    Runtime *runtime = primary->runtime;
    TRY(admin_check_new_index(primary, request->index));
    if (snapshots_will_create(primary, request->index))
        return error_new(ERROR_UNAVAILABLE, "index [%s] is being restored", request->index);
    AUTO(Mapping) *mapping = NULL;
    AUTO_FREE char *settings = NULL;
    TRY(mapping_parse(or_empty(request->mapping), &mapping));
    TRY(settings_merge(NULL, or_empty(request->settings), &settings));
    IndexDefinition definition = {runtime->random(runtime) | 1, request->index, runtime->wall(runtime),
                                  mapping_json(mapping), settings};
    Pb__IndexRecord record;
    TRY(log_index(primary, RECORD_CREATE_INDEX, &definition, &record));
    *index = index_create(primary, &record, primary_end(primary));
    publish_catalog(primary, false);
    waiter->index_id = definition.id;
    waiter->serial = (*index)->channel.announced;
    return NULL;
}

Error *admin_delete_index(Index *index, Waiter *waiter) {
    Primary *primary = index->primary;
    Pb__IndexRecord record;
    TRY(log_index(primary, RECORD_DELETE_INDEX, &(IndexDefinition){index->id, index_name(index), 0, "", ""},
                  &record));
    index_remove(index);
    publish_catalog(primary, false);
    waiter->serial = primary->catalog.announced;
    return NULL;
}

Error *admin_define(Index *index, Mapping *mapping, const char *settings, Waiter *waiter) {
    const IndexDefinition *old = writer_definition(index->writer);
    if (strcmp(old->mapping, mapping_json(mapping)) != 0 || strcmp(old->settings, settings) != 0) {
        /* Copies, as the writer lets go of the old definition. */
        AUTO_ARENA arena = {0};
        IndexDefinition definition = {old->id, arena_text(&arena, old->name), old->created_ms,
                                      mapping_json(mapping), arena_text(&arena, settings)};
        Pb__IndexRecord record;
        TRY(log_index(index->primary, RECORD_DEFINE_INDEX, &definition, &record));
        TRY(index_redefine(index, &record, primary_end(index->primary), mapping));
    }
    waiter->serial = index->channel.announced;
    return NULL;
}

Error *admin_put_mapping(Index *index, Waiter *waiter) {
    AUTO(Mapping) *merged = NULL;
    TRY(mapping_merge(writer_mapping(index->writer), or_empty(waiter->request->mapping), &merged));
    return admin_define(index, merged, writer_definition(index->writer)->settings, waiter);
}

Error *admin_put_settings(Index *index, Waiter *waiter) {
    AUTO_FREE char *merged = NULL;
    TRY(settings_merge(writer_definition(index->writer)->settings, or_empty(waiter->request->settings),
                       &merged));
    AUTO(Mapping) *mapping = mapping_ref(writer_mapping(index->writer));
    return admin_define(index, mapping, merged, waiter);
}
