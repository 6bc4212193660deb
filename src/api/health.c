#include "api/health.h"

#include "api/text.h"
#include "common/json_in.h"

static const char *text_of(const json_t *status, const char *member, Arena *arena) {
    const char *text = json_string_value(json_object_get(status, member));
    return arena_text(arena, text ? text : "");
}

Error *health_read(Call *call, Arena *arena, Health *health) {
    AUTO(Request) *request = request_new(REQUEST_STATUS, NULL);
    TRY(call_run(call, request));
    AUTO(json_t) *status = NULL;
    TRY(json_read_object(buffer_slice(&request->reply), &status));
    const json_t *counts = json_object_get(status, "counts");
    const json_t *lag = json_object_get(status, "lag_seconds");
    int color = text_find_word(COLOR_WORDS, slice_from_text(text_of(status, "health", arena)));
    *health = (Health){
        .color = color < 0 ? COLOR_RED : (Color)color,
        .reason = text_of(status, "reason", arena),
        .cluster_id = text_of(status, "cluster_id", arena),
        .address = text_of(status, "address", arena),
        .is_primary = !strcmp(text_of(status, "role", arena), "primary"),
        .has_primary = json_is_object(json_object_get(status, "primary")),
        .nodes = MAX(json_integer_value(json_object_get(counts, "nodes")), 1),
        .members = json_integer_value(json_object_get(counts, "members")),
        .in_sync = json_integer_value(json_object_get(counts, "in_sync")),
        .lag = json_is_number(lag) ? json_number_value(lag) : -1,
        .max_lag = json_number_value(json_object_get(status, "max_lag_seconds")),
    };
    return NULL;
}

const char *color_name(Color color) {
    static const char *const NAMES[] = {"green", "yellow", "red"};
    return NAMES[color];
}

Color health_of_view(const Health *health, const View *view) {
    return view->error ? COLOR_RED : health->color;
}

ShardCounts health_count_shards(const Health *health, size_t indices) {
    /* Without a primary, the counts are old news, and this node can speak only for its own copy. */
    int64_t count = (int64_t)indices, active = health->has_primary ? health->in_sync : 1;
    int64_t wanted = MAX(health->members, MAX(active, 1));
    return (ShardCounts){.primaries = health->has_primary ? count : 0,
                         .active = count * active,
                         .unassigned = count * (wanted - active),
                         .active_percent = count ? 100.0 * (double)active / (double)wanted : 100.0};
}
