/* A run's counts, its journal of faults, and its verdict. Any thread. */
#pragma once

#include <stdio.h>

#include "common/memory.h"

typedef enum {
    COUNT_KILLS,
    COUNT_SEGFAULTS,
    COUNT_CLUSTER_CRASHES,
    COUNT_STOPS,
    COUNT_PAUSES,
    COUNT_PROMOTIONS,
    COUNT_LIVE_PROMOTIONS,
    COUNT_REFUSED_PROMOTIONS,
    COUNT_FAILOVERS,
    COUNT_ETCD_KILLS,
    COUNT_ETCD_PAUSES,
    COUNT_ETCD_SPLITS,
    COUNT_ETCD_CUTS,
    COUNT_ETCD_OUTAGES,
    COUNT_LONE_SURVIVORS,
    COUNT_ADDED,
    COUNT_FOLLOWERS,
    COUNT_REMOVED,
    COUNT_WIPES,
    COUNT_SLOW_LINKS,
    COUNT_ONE_WAY_CUTS,
    COUNT_TWO_WAY_CUTS,
    COUNT_RESETS,
    COUNT_WIRE_FLIPS,
    COUNT_DISK_FLIPS,
    COUNT_STORE_ABSENCES,
    COUNT_OUTSIDER_ENDS,
    COUNT_ACKNOWLEDGED,
    COUNT_REFUSED,
    COUNT_UNKNOWN,
    COUNT_CONFLICTS,
    COUNT_GETS,
    COUNT_SEARCHES,
    COUNT_COMPARISONS,
    COUNT_VISIBILITY_CHECKS,
    COUNT_REFRESHES,
    COUNT_FLUSHES,
    COUNT_FORCE_MERGES,
    COUNT_DEFINITIONS,
    COUNT_DAMAGE_ERRORS,
    COUNT_BATCHES,
    COUNT_FEED_SEARCHES,
    COUNT_ROLLBACKS,
    COUNT_STORE_ROLLBACKS,
    COUNT_REFUSED_ROLLBACKS,
    COUNT_UNKNOWN_ROLLBACKS,
    COUNT_SNAPSHOTS,
    COUNT_DELETED_SNAPSHOTS,
    COUNT_RESTORES,
    COUNT_REFUSED_RESTORES,
    COUNT_UNKNOWN_RESTORES,
    COUNT_REPLACEMENT_CHECKS,
    COUNT_STEPS,
    COUNT_STORE_STEPS,
    COUNT_REMOVED_OBJECTS,
    COUNT_AUDITS,
    COUNT_STORE_AUDITS,
    COUNT_KINDS,
} Count;

typedef enum {
    RULE_NONE,
    RULE_DURABLE,
    RULE_NO_DIRTY_READS,
    RULE_ONE_ANSWER,
    RULE_FORWARD,
    RULE_NO_DAMAGE,
    RULE_NO_DELAY,
    RULE_VISIBLE,
    RULE_LINEARIZABLE,
    RULE_REFUSED,
    RULE_WHOLE,
    RULE_REAL_STATE,
    RULE_ROLLBACK,
    RULE_SEQUENCE,
    RULE_SNAPSHOT,
    RULE_STORE,
    RULE_IN_SYNC_SET,
    RULE_FAILS_OVER,
    RULE_REPLIES,
    RULE_NO_FAULT,
    RULE_CONVERGES,
    RULE_NO_LEFTOVERS,
    RULE_REAL_WORK,
    RULE_HARNESS,
} Rule;

typedef struct {
    uint64_t seed;
    const char *folder;
    int64_t began;
    FILE *journal;
    _Atomic uint64_t counts[COUNT_KINDS];
    atomic_bool failed;
} Report;

void report_open(Report *report, uint64_t seed, const char *folder);
void report_close(Report *report);
/* A line in the journal, stamped like the nodes' logs. */
void report_note(Report *report, const char *format, ...) PRINTF(2, 3);
const char *report_count_name(Count count);
uint64_t report_crashes(const Report *report);
void report_progress(const Report *report);
void report_counts(const Report *report);
/* Ends the process, and with it every node. */
_Noreturn void report_fail(Report *report, Rule rule, const char *format, ...) PRINTF(3, 4);
/* For a system call that the harness cannot do without. */
void report_need(Report *report, bool succeeded, const char *what);
