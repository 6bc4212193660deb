/* _cat/health, _cat/indices and _cat/segments: what this node serves. */
#include <stdio.h>
#include <time.h>

#include "api/health.h"
#include "api/routes/handlers.h"
#include "api/selection.h"
#include "api/table.h"

Error *handle_cat(Call *call) {
    call->response->is_text = true;
    buffer_append_text(call->out,
                       "/_cat/health\n/_cat/indices\n/_cat/indices/{index}\n/_cat/segments\n"
                       "/_cat/segments/{index}\n/_cat/repositories\n/_cat/snapshots/{repository}\n");
    return NULL;
}

static void add_time(Table *table, int64_t epoch_ms, bool with_date) {
    time_t seconds = epoch_ms / 1000;
    struct tm parts = {0};
    char text[64];
    gmtime_r(&seconds, &parts);
    size_t length = strftime(text, sizeof text, with_date ? "%Y-%m-%dT%H:%M:%S" : "%H:%M:%S", &parts);
    snprintf(text + length, sizeof text - length, ".%03dZ", (int)(epoch_ms % 1000));
    text[with_date ? sizeof text - 1 : length] = 0;
    table_add_text(table, text);
}

static const Column HEALTH_COLUMNS[] = {
    {"epoch", "t time", COLUMN_NUMBER, "seconds since 1970"},
    {"timestamp", "ts hms hhmmss", COLUMN_TEXT, "the time in UTC"},
    {"cluster", "cl", COLUMN_TEXT, "the cluster's name"},
    {"status", "st", COLUMN_TEXT, "green, yellow or red"},
    {"node.total", "nt nodeTotal", COLUMN_NUMBER, "nodes"},
    {"node.data", "nd nodeData", COLUMN_NUMBER, "nodes that hold data: all of them"},
    {"discovered_cluster_manager", "dcm dm discovered_master", COLUMN_TEXT, "whether there is a primary"},
    {"shards", "sh shards.total shardsTotal", COLUMN_NUMBER, "copies of indices that are in sync"},
    {"pri", "p shards.primary shardsPrimary", COLUMN_NUMBER, "copies on the primary"},
    {"relo", "r shards.relocating", COLUMN_NUMBER, "always 0"},
    {"init", "i shards.initializing", COLUMN_NUMBER, "always 0"},
    {"unassign", "u shards.unassigned", COLUMN_NUMBER, "copies on members that are not in sync"},
    {"pending_tasks", "pt pendingTasks", COLUMN_NUMBER, "always 0"},
    {"max_task_wait_time", "mtwt maxTaskWaitTime", COLUMN_TEXT, "always -"},
    {"active_shards_percent", "asp activeShardsPercent", COLUMN_TEXT, "the share of copies in sync"},
};

Error *handle_cat_health(Call *call) {
    Health health = {0};
    AUTO_VIEWS views = {0};
    TRY(health_read(call, &call->arena, &health));
    TRY(select_views(call, &views));
    VEC_EACH (view, views)
        health.color = health_of_view(&health, *view);
    ShardCounts counts = health_count_shards(&health, views.count);
    AUTO_FREE char *percent = xformat("%.1f%%", counts.active_percent);
    int64_t now = time(NULL);

    AUTO_TABLE table = {call, HEALTH_COLUMNS, COUNT_OF(HEALTH_COLUMNS)};
    table_add_number(&table, now);
    add_time(&table, now * 1000, false);
    table_add_text(&table, CLUSTER_NAME);
    table_add_text(&table, color_name(health.color));
    table_add_number(&table, health.nodes);
    table_add_number(&table, health.nodes);
    table_add_text(&table, health.has_primary ? "true" : "false");
    int64_t numbers[] = {counts.active, counts.primaries, 0, 0, counts.unassigned, 0};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        table_add_number(&table, numbers[i]);
    table_add_text(&table, "-");
    table_add_text(&table, percent);
    return table_respond(&table);
}

static const Column INDEX_COLUMNS[] = {
    {"health", "h", COLUMN_TEXT, "green, yellow or red"},
    {"status", "s", COLUMN_TEXT, "always open"},
    {"index", "i idx", COLUMN_TEXT, "the index's name"},
    {"uuid", "id", COLUMN_TEXT, "tells it from earlier indices of that name"},
    {"pri", "p shards.primary shardsPrimary", COLUMN_NUMBER, "shards: always 1"},
    {"rep", "r shards.replica shardsReplica", COLUMN_NUMBER, "members other than the primary"},
    {"docs.count", "dc docsCount", COLUMN_NUMBER, "searchable documents"},
    {"docs.deleted", "dd docsDeleted", COLUMN_NUMBER, "deleted documents that no merge has dropped yet"},
    {"creation.date", "cd", COLUMN_NUMBER, "milliseconds since 1970", true},
    {"creation.date.string", "cds", COLUMN_TEXT, "the same, as a date", true},
    {"store.size", "ss storeSize", COLUMN_BYTES, "the size of one copy, times the copies in sync"},
    {"pri.store.size", "", COLUMN_BYTES, "the size of one copy"},
    {"segments.count", "sc segmentsCount", COLUMN_NUMBER, "segments", true},
};

static void add_index_row(Table *table, const Health *health, const View *view) {
    const Checkpoint *checkpoint = view->checkpoint;
    int64_t docs = 0, deleted = 0, size = (int64_t)checkpoint_size(checkpoint);
    for (size_t i = 0; i < checkpoint->segment_count; i++) {
        docs += checkpoint->segments[i].docs;
        deleted += checkpoint->segments[i].deleted;
    }
    IndexUuid uuid = index_uuid(&checkpoint->index);
    table_add_text(table, color_name(health_of_view(health, view)));
    table_add_text(table, "open");
    table_add_text(table, view_name(view));
    table_add_text(table, uuid.text);
    table_add_number(table, 1);
    table_add_number(table, MAX(health->members - 1, 0));
    table_add_number(table, docs - deleted);
    table_add_number(table, deleted);
    table_add_number(table, checkpoint->index.created_ms);
    add_time(table, checkpoint->index.created_ms, true);
    table_add_number(table, size * MAX(health_count_shards(health, 1).active, 1));
    table_add_number(table, size);
    table_add_number(table, (int64_t)checkpoint->segment_count);
}

Error *handle_cat_indices(Call *call) {
    int only = param_choice(&call->params, "health", COLOR_WORDS, -1);
    Health health = {0};
    AUTO_VIEWS views = {0};
    TRY(select_views(call, &views));
    TRY(health_read(call, &call->arena, &health));
    AUTO_TABLE table = {call, INDEX_COLUMNS, COUNT_OF(INDEX_COLUMNS)};
    VEC_EACH (view, views)
        if (only < 0 || (Color)only == health_of_view(&health, *view))
            add_index_row(&table, &health, *view);
    return table_respond(&table);
}

static const Column SEGMENT_COLUMNS[] = {
    {"index", "i idx", COLUMN_TEXT, "the index's name"},
    {"shard", "s sh", COLUMN_NUMBER, "always 0"},
    {"prirep", "p pr primaryOrReplica", COLUMN_TEXT, "p on the primary, r on a replica"},
    {"ip", "", COLUMN_TEXT, "this node's host"},
    {"id", "", COLUMN_TEXT, "this node's id", true},
    {"segment", "seg", COLUMN_TEXT, "the segment's file"},
    {"generation", "g gen", COLUMN_NUMBER, "its place in the checkpoint"},
    {"docs.count", "dc docsCount", COLUMN_NUMBER, "searchable documents"},
    {"docs.deleted", "dd docsDeleted", COLUMN_NUMBER, "deleted documents"},
    {"size", "si", COLUMN_BYTES, "its size, with its deletion files"},
    {"size.memory", "sm sizeMemory", COLUMN_NUMBER, "always 0: segments are read in place"},
    {"committed", "ic isCommitted", COLUMN_TEXT, "whether a commit has made it durable on this node"},
    {"searchable", "is isSearchable", COLUMN_TEXT, "false while the index cannot be read"},
    {"version", "v ver", COLUMN_TEXT, "this node's version"},
    {"compound", "ico isCompound", COLUMN_TEXT, "always true: a segment is one file"},
};

static void add_segment_row(Table *table, const Health *health, const View *view, size_t at) {
    const SegmentInfo *segment = &view->checkpoint->segments[at];
    uint64_t size = segment->file.length;
    for (size_t i = 0; i < segment->delete_count; i++)
        size += segment->deletes[i].length;
    const char *port = strrchr(health->address, ':');
    AUTO_FREE char *host = xformat("%.*s", port ? (int)(port - health->address) : 0, health->address);
    AUTO_FREE char *node = xformat("%016llx", (unsigned long long)table->call->api->backend->node_id);
    bool readable = at < view->leaf_count;
    table_add_text(table, view_name(view));
    table_add_number(table, 0);
    table_add_text(table, health->is_primary ? "p" : "r");
    table_add_text(table, host);
    table_add_text(table, node);
    table_add_text(table, segment->file.name);
    table_add_number(table, (int64_t)at);
    table_add_number(table, segment->docs - segment->deleted);
    table_add_number(table, segment->deleted);
    table_add_number(table, (int64_t)size);
    table_add_number(table, 0);
    table_add_text(table, readable && segment_file(view->leaves[at].segment)->durable ? "true" : "false");
    table_add_text(table, readable ? "true" : "false");
    table_add_text(table, NRTD_VERSION);
    table_add_text(table, "true");
}

Error *handle_cat_segments(Call *call) {
    Health health = {0};
    AUTO_VIEWS views = {0};
    TRY(select_views(call, &views));
    TRY(health_read(call, &call->arena, &health));
    AUTO_TABLE table = {call, SEGMENT_COLUMNS, COUNT_OF(SEGMENT_COLUMNS)};
    VEC_EACH (view, views)
        for (size_t i = 0; i < (*view)->checkpoint->segment_count; i++)
            add_segment_row(&table, &health, *view, i);
    return table_respond(&table);
}
