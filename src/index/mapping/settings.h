/* An index's settings: checked, and turned into plain values. Any thread. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

/* index.snapshot.* */
typedef struct {
    char repository[257];            /* empty if there is no schedule */
    int64_t interval_ms, max_age_ms; /* the age is -1 for no limit */
    uint32_t max_count;
} SnapshotSettings;

typedef struct {
    int64_t refresh_interval_ms; /* index.refresh_interval; -1 is off */
    bool async_durability;       /* index.translog.durability */
    uint64_t flush_bytes;        /* index.translog.flush_threshold_size */
    int64_t flush_age_ms;        /* index.translog.flush_threshold_age */
    int64_t gc_deletes_ms;       /* index.gc_deletes */
    uint32_t max_result_window;  /* index.max_result_window */
    uint32_t segments_per_tier;  /* index.merge.policy.segments_per_tier */
    uint32_t max_merge_at_once;  /* index.merge.policy.max_merge_at_once */
    uint64_t floor_segment;      /* index.merge.policy.floor_segment */
    uint64_t max_merged_segment; /* index.merge.policy.max_merged_segment */
    double deletes_pct_allowed;  /* index.merge.policy.deletes_pct_allowed */
    struct {
        int64_t interval_ms, max_age_ms;
        uint64_t turnover, max_bytes;
        uint32_t max_count;
    } history; /* index.history.* */
    SnapshotSettings snapshot;
} Settings;

/* Lays a request's settings (nested or flat, with or without "index.", null for the default) over the
 * canonical text `base`, which is NULL for a new index. Canonical text is one flat, sorted object of
 * strings, with only what was set. The caller frees `merged`. */
MUST_USE Error *settings_merge(const char *base, Slice json, char **merged);
MUST_USE Error *settings_parse(const char *canonical, Settings *settings);

/* OpenSearch's rules for the name of a new index. */
MUST_USE Error *index_name_check(Slice name);
