#include "index/mapping/settings.h"

#include <math.h>
#include <stdio.h>
#include <strings.h>

#include "common/json_in.h"
#include "common/json_out.h"
#include "common/utf8.h"

enum {
    SETTINGS_BYTES_MAX = 64 * 1024,
    VALUE_BYTES_MAX = 256,
};

/* Every kind of value comes to a number: milliseconds, bytes, or a choice's place in its list. */
typedef enum {
    KIND_INTEGER,
    KIND_REAL,
    KIND_TIME,
    KIND_BYTES,
    KIND_CHOICE,
    KIND_TEXT,
} Kind;

typedef struct {
    const char *name; /* after "index." */
    Kind kind;
    const char *usual;
    const char *low, *high; /* spelled as values are, or NULL; a choice has its list in `low` */
    bool is_static;
} Setting;

/* The settings that take effect. */
enum {
    REFRESH_INTERVAL,
    DURABILITY,
    FLUSH_SIZE,
    FLUSH_AGE,
    GC_DELETES,
    RESULT_WINDOW,
    SEGMENTS_PER_TIER,
    MERGE_AT_ONCE,
    FLOOR_SEGMENT,
    MERGED_SEGMENT,
    DELETES_ALLOWED,
    HISTORY_INTERVAL,
    HISTORY_TURNOVER,
    HISTORY_COUNT,
    HISTORY_AGE,
    HISTORY_BYTES,
    SNAPSHOT_REPOSITORY,
    SNAPSHOT_INTERVAL,
    SNAPSHOT_COUNT,
    SNAPSHOT_AGE,
    EFFECTIVE_COUNT,
};

static const Setting SETTINGS[] = {
    [REFRESH_INTERVAL] = {"refresh_interval", KIND_TIME, "1s", "-1"},
    [DURABILITY] = {"translog.durability", KIND_CHOICE, "request", "request, async"},
    [FLUSH_SIZE] = {"translog.flush_threshold_size", KIND_BYTES, "512mb", "56b"},
    [FLUSH_AGE] = {"translog.flush_threshold_age", KIND_TIME, "5m", "1ms"},
    [GC_DELETES] = {"gc_deletes", KIND_TIME, "60s", "-1"},
    [RESULT_WINDOW] = {"max_result_window", KIND_INTEGER, "10000", "1"},
    [SEGMENTS_PER_TIER] = {"merge.policy.segments_per_tier", KIND_REAL, "10", "2", "10000"},
    [MERGE_AT_ONCE] = {"merge.policy.max_merge_at_once", KIND_INTEGER, "10", "2", "10000"},
    [FLOOR_SEGMENT] = {"merge.policy.floor_segment", KIND_BYTES, "2mb", "1b"},
    [MERGED_SEGMENT] = {"merge.policy.max_merged_segment", KIND_BYTES, "5gb", "1b"},
    [DELETES_ALLOWED] = {"merge.policy.deletes_pct_allowed", KIND_REAL, "20", "5", "50"},
    [HISTORY_INTERVAL] = {"history.interval", KIND_TIME, "5m", "1ms"},
    [HISTORY_TURNOVER] = {"history.turnover", KIND_BYTES, "512mb", "1b"},
    [HISTORY_COUNT] = {"history.max_count", KIND_INTEGER, "48", "0", "1000"},
    [HISTORY_AGE] = {"history.max_age", KIND_TIME, "1d", "1ms"},
    [HISTORY_BYTES] = {"history.max_bytes", KIND_BYTES, "4gb", "0"},
    [SNAPSHOT_REPOSITORY] = {"snapshot.repository", KIND_TEXT, ""},
    [SNAPSHOT_INTERVAL] = {"snapshot.interval", KIND_TIME, "1h", "100ms"},
    [SNAPSHOT_COUNT] = {"snapshot.max_count", KIND_INTEGER, "48", "1", "1000"},
    [SNAPSHOT_AGE] = {"snapshot.max_age", KIND_TIME, "-1", "-1"},

    /* These cannot change an answer, and are only kept. */
    {"number_of_shards", KIND_INTEGER, NULL, "1", "1024", true},
    {"number_of_routing_shards", KIND_INTEGER, NULL, "1", NULL, true},
    {"number_of_replicas", KIND_INTEGER, NULL, "0"},
    {"auto_expand_replicas", KIND_TEXT},
    {"codec", KIND_CHOICE, NULL, "default, lz4, best_compression, zlib, zstd, zstd_no_dict", NULL, true},
    {"replication.type", KIND_CHOICE, NULL, "document, segment", NULL, true},
    {"store.type", KIND_CHOICE, NULL, "fs, niofs, mmapfs, hybridfs", NULL, true},
    {"soft_deletes.enabled", KIND_CHOICE, NULL, "true", NULL, true},
    {"priority", KIND_INTEGER, NULL, "0"},
    {"queries.cache.enabled", KIND_CHOICE, NULL, "true, false", NULL, true},
    {"requests.cache.enable", KIND_CHOICE, NULL, "true, false"},
    {"search.idle.after", KIND_TIME, NULL, "0"},
    {"translog.sync_interval", KIND_TIME, NULL, "100ms"},
    {"merge.scheduler.max_thread_count", KIND_INTEGER, NULL, "1"},
    {"merge.scheduler.max_merge_count", KIND_INTEGER, NULL, "1"},
    {"merge.scheduler.auto_throttle", KIND_CHOICE, NULL, "true, false"},
    {"unassigned.node_left.delayed_timeout", KIND_TIME, NULL, "0"},
    {"routing.allocation.total_shards_per_node", KIND_INTEGER, NULL, "-1"},
    {"routing.rebalance.enable", KIND_CHOICE, NULL, "all, primaries, replicas, none"},

    /* These are fixed, so only the value that holds anyway is accepted. */
    {"mapping.total_fields.limit", KIND_CHOICE, NULL, "1000"},
    {"mapping.depth.limit", KIND_CHOICE, NULL, "20"},
    {"mapping.coerce", KIND_CHOICE, NULL, "true", NULL, true},
    {"mapping.ignore_malformed", KIND_CHOICE, NULL, "false", NULL, true},
    {"hidden", KIND_CHOICE, NULL, "false"},
};

typedef struct {
    const char *suffix;
    double factor;
} Unit;

static const Unit TIME_UNITS[] = {{"nanos", 1e-6}, {"micros", 1e-3}, {"ms", 1},    {"s", 1e3},
                                  {"m", 6e4},      {"h", 36e5},      {"d", 864e5}, {0}};
static const Unit BYTE_UNITS[] = {{"b", 1},       {"k", 0x1p10}, {"kb", 0x1p10}, {"m", 0x1p20},
                                  {"mb", 0x1p20}, {"g", 0x1p30}, {"gb", 0x1p30}, {"t", 0x1p40},
                                  {"tb", 0x1p40}, {"p", 0x1p50}, {"pb", 0x1p50}, {0}};
static const Unit NO_UNITS[] = {{"", 1}, {0}};

static const struct {
    const Unit *units;
    bool fractions;
    double most; /* far enough below the end of its type that adding a time or a size is safe */
    const char *expected;
} KINDS[] = {
    [KIND_INTEGER] = {NO_UNITS, false, INT32_MAX, "a whole number"},
    [KIND_REAL] = {NO_UNITS, true, INT32_MAX, "a number"},
    [KIND_TIME] = {TIME_UNITS, false, 0x1p53, "a whole number and a unit: d, h, m, s, ms, micros or nanos"},
    [KIND_BYTES] = {BYTE_UNITS, true, 0x1p60, "a number and a unit: b, kb, mb, gb, tb or pb"},
};

static bool read_quantity(Kind kind, const char *text, double *value) {
    char digits[VALUE_BYTES_MAX + 1] = {0}, *end;
    size_t length = strspn(text, KINDS[kind].fractions ? "-0123456789." : "-0123456789");
    *value = strtod(memcpy(digits, text, MIN(length, (size_t)VALUE_BYTES_MAX)), &end);
    if (end == digits || *end)
        return false;
    const char *suffix = text + length + strspn(text + length, " ");
    if (!*suffix && (*value == 0 || *value == -1))
        return true;
    for (const Unit *unit = KINDS[kind].units; unit->suffix; unit++) {
        /* "1M" would be a month. */
        if ((kind == KIND_TIME && unit->factor == 6e4 ? strcmp : strcasecmp)(suffix, unit->suffix) == 0) {
            *value *= unit->factor;
            return kind != KIND_TIME || *value >= 0 || *value == -1;
        }
    }
    return false;
}

static bool read_choice(const char *list, const char *text, double *place) {
    for (*place = 0; *list; ++*place) {
        size_t length = strcspn(list, ",");
        if (strlen(text) == length && strncasecmp(list, text, length) == 0)
            return true;
        list += length + strspn(list + length, ", ");
    }
    return false;
}

static Error *bad_value(const Setting *setting, const char *text, const char *rule, const char *detail) {
    return error_new(ERROR_ILLEGAL_ARGUMENT, "Failed to parse value [%s] for setting [index.%s] must be %s%s",
                     text, setting->name, rule, detail);
}

static Error *read_value(const Setting *setting, const char *text, double *value) {
    if (setting->kind == KIND_TEXT)
        return NULL;
    if (setting->kind == KIND_CHOICE)
        return read_choice(setting->low, text, value) ? NULL
                                                      : bad_value(setting, text, "one of: ", setting->low);
    double bound;
    if (!read_quantity(setting->kind, text, value))
        return bad_value(setting, text, KINDS[setting->kind].expected, "");
    if (setting->low && read_quantity(setting->kind, setting->low, &bound) && *value < bound)
        return bad_value(setting, text, ">= ", setting->low);
    if (setting->high && read_quantity(setting->kind, setting->high, &bound) && *value > bound)
        return bad_value(setting, text, "<= ", setting->high);
    return *value > KINDS[setting->kind].most ? bad_value(setting, text, "smaller", "") : NULL;
}

static const Setting *find_setting(const char *name) {
    for (size_t i = 0; i < COUNT_OF(SETTINGS); i++)
        if (strcmp(SETTINGS[i].name, name + strlen("index.")) == 0)
            return &SETTINGS[i];
    return NULL;
}

/* Checks one setting of a request, and adds it to `flat` as a string or null. */
static Error *add_setting(json_t *flat, const char *given_name, json_t *value) {
    AUTO_FREE char *name = xformat("%s%s", strncmp(given_name, "index.", 6) == 0 ? "" : "index.", given_name);
    const Setting *setting = find_setting(name);
    if (!setting)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "unknown setting [%.*s]: it does not exist or is not supported",
                         EXCERPT_ARGS(slice_from_text(name)));
    if (json_object_get(flat, name))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "duplicate settings key [%s]", name);
    AUTO_BUFFER text = {0};
    if (json_is_string(value))
        buffer_append_slice(&text, json_slice(value));
    else if (json_is_integer(value))
        json_put_int(&text, json_integer_value(value));
    else if (json_is_real(value))
        json_put_double(&text, json_real_value(value));
    else if (json_is_boolean(value))
        buffer_append_text(&text, json_is_true(value) ? "true" : "false");
    if (json_is_array(value) || text.length > VALUE_BYTES_MAX || strlen(buffer_text(&text)) != text.length)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "setting [%s] must be one value, as text of at most %d bytes", name,
                         VALUE_BYTES_MAX);
    double number;
    if (!json_is_null(value))
        TRY(read_value(setting, buffer_text(&text), &number));
    json_object_set_new(flat, name, json_is_null(value) ? json_null() : json_string(buffer_text(&text)));
    return NULL;
}

static Error *flatten(json_t *object, Buffer *path, json_t *flat) {
    size_t length = path->length;
    const char *key;
    json_t *value;
    json_object_foreach (object, key, value) {
        path->length = length;
        buffer_printf(path, "%s%s", length ? "." : "", key);
        TRY(json_is_object(value) ? flatten(value, path, flat) : add_setting(flat, buffer_text(path), value));
    }
    return NULL;
}

static Error *read_request(Slice json, json_t *flat) {
    if (json.length > SETTINGS_BYTES_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "settings must not be larger than %d bytes",
                         SETTINGS_BYTES_MAX);
    AUTO(json_t) *request = NULL;
    TRY(json_read_object(json, &request));
    json_t *wrapped = json_object_size(request) == 1 ? json_object_get(request, "settings") : NULL;
    AUTO_BUFFER path = {0};
    return flatten(json_is_object(wrapped) ? wrapped : request, &path, flat);
}

Error *settings_merge(const char *base, Slice json, char **merged) {
    AUTO(json_t) *changes = json_object();
    AUTO(json_t) *result = NULL;
    TRY(read_request(json, changes));
    TRY(json_read_object(slice_from_text(base ? base : "{}"), &result));
    const char *name;
    json_t *value;
    json_object_foreach (changes, name, value) {
        json_t *old = json_object_get(result, name);
        if (base && find_setting(name)->is_static && !json_equal(old ? old : json_null(), value))
            return error_new(ERROR_ILLEGAL_ARGUMENT,
                             "Can't update non dynamic settings [[%s]] for open indices", name);
        if (json_is_null(value))
            json_object_del(result, name);
        else
            json_object_set(result, name, value);
    }
    *merged = json_dumps(result, JSON_COMPACT | JSON_SORT_KEYS);
    ASSERT(*merged);
    return NULL;
}

Error *settings_parse(const char *canonical, Settings *settings) {
    AUTO(json_t) *flat = json_object();
    TRY(read_request(slice_from_text(canonical ? canonical : "{}"), flat));
    double values[EFFECTIVE_COUNT] = {0};
    for (int i = 0; i < EFFECTIVE_COUNT; i++) {
        AUTO_FREE char *name = xformat("index.%s", SETTINGS[i].name);
        const char *text = json_string_value(json_object_get(flat, name));
        TRY(read_value(&SETTINGS[i], text ? text : SETTINGS[i].usual, &values[i]));
    }
    *settings = (Settings){
        .refresh_interval_ms = (int64_t)ceil(values[REFRESH_INTERVAL]),
        .async_durability = values[DURABILITY] != 0,
        .flush_bytes = (uint64_t)values[FLUSH_SIZE],
        .flush_age_ms = (int64_t)values[FLUSH_AGE],
        .gc_deletes_ms = (int64_t)values[GC_DELETES],
        .max_result_window = (uint32_t)values[RESULT_WINDOW],
        .segments_per_tier = (uint32_t)values[SEGMENTS_PER_TIER],
        .max_merge_at_once = (uint32_t)values[MERGE_AT_ONCE],
        .floor_segment = (uint64_t)values[FLOOR_SEGMENT],
        .max_merged_segment = (uint64_t)values[MERGED_SEGMENT],
        .deletes_pct_allowed = values[DELETES_ALLOWED],
        .history = {.interval_ms = (int64_t)values[HISTORY_INTERVAL],
                    .max_age_ms = (int64_t)values[HISTORY_AGE],
                    .turnover = (uint64_t)values[HISTORY_TURNOVER],
                    .max_bytes = (uint64_t)values[HISTORY_BYTES],
                    .max_count = (uint32_t)values[HISTORY_COUNT]},
        .snapshot = {.interval_ms = (int64_t)values[SNAPSHOT_INTERVAL],
                     .max_age_ms = (int64_t)values[SNAPSHOT_AGE],
                     .max_count = (uint32_t)values[SNAPSHOT_COUNT]},
    };
    _Static_assert(sizeof settings->snapshot.repository > VALUE_BYTES_MAX, "any value fits");
    snprintf(settings->snapshot.repository, sizeof settings->snapshot.repository, "%s",
             json_string_value(json_object_get(flat, "index.snapshot.repository")) ?: "");
    return NULL;
}
