#include "search/aggregation.h"

#include "common/json_out.h"

static const AggregationType *const AGGREGATION_TYPES[] = {&TERMS_AGGREGATION};

static const AggregationType *find_type(const char *name) {
    for (size_t i = 0; i < COUNT_OF(AGGREGATION_TYPES); i++)
        if (strcmp(AGGREGATION_TYPES[i]->name, name) == 0)
            return AGGREGATION_TYPES[i];
    return NULL;
}

static Error *parse_one(const char *name, json_t *json, Arena *arena, Aggregation **aggregation) {
    if (!*name || strpbrk(name, "[]>"))
        return error_new(ERROR_PARSING,
                         "Invalid aggregation name [%s]. Aggregation names can contain any "
                         "character except '[', ']', and '>'",
                         name);
    if (!json_is_object(json))
        return error_new(ERROR_PARSING, "Aggregation definition for [%s] must be an object", name);
    const AggregationType *type = NULL;
    const char *key;
    json_t *value;
    json_object_foreach (json, key, value) {
        if (!json_is_object(value))
            return error_new(ERROR_PARSING, "Expected [START_OBJECT] under [%s] in [%s]", key, name);
        if (strcmp(key, "meta") == 0)
            continue;
        if (strcmp(key, "aggs") == 0 || strcmp(key, "aggregations") == 0)
            return error_new(ERROR_PARSING, "[%s] in [%s]: sub-aggregations are not supported", key, name);
        if (type)
            return error_new(ERROR_PARSING, "Found two aggregation type definitions in [%s]: [%s] and [%s]",
                             name, type->name, key);
        type = find_type(key);
        if (!type)
            return error_new(ERROR_PARSING, "Unknown aggregation type [%s]", key);
    }
    if (!type)
        return error_new(ERROR_PARSING, "Missing definition for aggregation [%s]", name);
    TRY(type->parse(json_object_get(json, type->name), arena, aggregation));
    **aggregation = (Aggregation){type, name, json_object_get(json, "meta")};
    return NULL;
}

Error *aggregations_parse(json_t *json, Arena *arena, Aggregations *aggregations) {
    if (!json_is_object(json))
        return error_new(ERROR_PARSING, "[aggregations] must be an object");
    if (json_object_size(json) > AGGREGATIONS_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "the request has [%zu] aggregations, and the limit is [%d]",
                         json_object_size(json), AGGREGATIONS_MAX);
    *aggregations = (Aggregations){arena_alloc(arena, json_object_size(json) * sizeof(Aggregation *))};
    const char *name;
    json_t *definition;
    json_object_foreach (json, name, definition)
        TRY(parse_one(name, definition, arena, &aggregations->items[aggregations->count++]));
    return NULL;
}

/* One aggregation at a time, so that only one holds a segment's worth of counters. */
static Error *collect(Aggregation *aggregation, const Targets *targets) {
    for (size_t i = 0; i < targets->count; i++) {
        Matcher *matcher = targets_open(targets, i);
        aggregation->type->open(aggregation, &targets->items[i]);
        Window window;
        for (uint32_t from = 0; matcher && matcher_next_window(matcher, &from, &window);)
            aggregation->type->collect(aggregation, &window);
        TRY(aggregation->type->close(aggregation));
    }
    return NULL;
}

static Error *run_one(Aggregation *aggregation, const Targets *targets, AggregationBudget *budget,
                      Buffer *out) {
    TRY(aggregation->type->bind(aggregation, targets, budget));
    TRY(collect(aggregation, targets));
    json_put_text(out, aggregation->name);
    buffer_append_text(out, ":{");
    if (aggregation->meta) {
        AUTO_FREE char *meta = json_dumps(aggregation->meta, JSON_COMPACT);
        buffer_printf(out, "\"meta\":%s,", meta ? meta : "{}");
    }
    TRY(aggregation->type->write(aggregation, out));
    buffer_append_u8(out, '}');
    return NULL;
}

Error *aggregations_run(const Aggregations *aggregations, const Targets *targets, Buffer *out) {
    if (!aggregations->count || !targets->view_count)
        return NULL;
    AggregationBudget budget = {0};
    for (size_t i = 0; i < aggregations->count; i++) {
        Aggregation *aggregation = aggregations->items[i];
        buffer_append_u8(out, i ? ',' : '{');
        Error *error = run_one(aggregation, targets, &budget, out);
        aggregation->type->release(aggregation);
        TRY(error);
    }
    buffer_append_u8(out, '}');
    return NULL;
}
