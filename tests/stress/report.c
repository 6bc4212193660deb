#include "stress/report.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <unistd.h>

#include "stress/dice.h"

static const char *const count_names[COUNT_KINDS] = {
    [COUNT_KILLS] = "crashes by SIGKILL",
    [COUNT_SEGFAULTS] = "crashes by SIGSEGV",
    [COUNT_CLUSTER_CRASHES] = "crashes of the whole cluster",
    [COUNT_STOPS] = "stops by SIGTERM",
    [COUNT_PAUSES] = "pauses",
    [COUNT_PROMOTIONS] = "promotions",
    [COUNT_LIVE_PROMOTIONS] = "  with the old primary alive",
    [COUNT_REFUSED_PROMOTIONS] = "promotions refused or cut short",
    [COUNT_FAILOVERS] = "automatic failovers",
    [COUNT_ETCD_KILLS] = "etcd members killed",
    [COUNT_ETCD_PAUSES] = "etcd members paused",
    [COUNT_ETCD_SPLITS] = "etcd members cut off from the others",
    [COUNT_ETCD_CUTS] = "etcd members cut off from a node",
    [COUNT_ETCD_OUTAGES] = "faults that hit a majority of etcd",
    [COUNT_LONE_SURVIVORS] = "lone survivors promoted",
    [COUNT_ADDED] = "replicas added",
    [COUNT_FOLLOWERS] = "  with --follow",
    [COUNT_REMOVED] = "replicas removed",
    [COUNT_WIPES] = "folders wiped",
    [COUNT_SLOW_LINKS] = "links slowed",
    [COUNT_ONE_WAY_CUTS] = "links cut one way",
    [COUNT_TWO_WAY_CUTS] = "links cut both ways",
    [COUNT_RESETS] = "connections reset",
    [COUNT_WIRE_FLIPS] = "bits flipped on the wire",
    [COUNT_DISK_FLIPS] = "bits flipped on disk",
    [COUNT_STORE_ABSENCES] = "absences of the store",
    [COUNT_OUTSIDER_ENDS] = "ends of the node that has only the store",
    [COUNT_ACKNOWLEDGED] = "writes acknowledged",
    [COUNT_REFUSED] = "writes refused",
    [COUNT_UNKNOWN] = "writes of unknown outcome",
    [COUNT_CONFLICTS] = "conflicts, no-ops and missing documents",
    [COUNT_GETS] = "gets",
    [COUNT_SEARCHES] = "searches",
    [COUNT_COMPARISONS] = "answers compared between nodes",
    [COUNT_VISIBILITY_CHECKS] = "in-sync nodes checked after a refresh",
    [COUNT_REFRESHES] = "refreshes",
    [COUNT_FLUSHES] = "flushes",
    [COUNT_FORCE_MERGES] = "force merges",
    [COUNT_DEFINITIONS] = "indices and mappings made under faults",
    [COUNT_DAMAGE_ERRORS] = "requests that met a damaged file",
    [COUNT_BATCHES] = "batches that moved the cursor",
    [COUNT_FEED_SEARCHES] = "searches of the feeder's index",
    [COUNT_ROLLBACKS] = "rollbacks",
    [COUNT_STORE_ROLLBACKS] = "  to a checkpoint that only the store had",
    [COUNT_REFUSED_ROLLBACKS] = "rollbacks refused",
    [COUNT_UNKNOWN_ROLLBACKS] = "rollbacks of unknown outcome",
    [COUNT_SNAPSHOTS] = "snapshots",
    [COUNT_DELETED_SNAPSHOTS] = "snapshots deleted",
    [COUNT_RESTORES] = "restores",
    [COUNT_REFUSED_RESTORES] = "restores refused",
    [COUNT_UNKNOWN_RESTORES] = "restores of unknown outcome",
    [COUNT_REPLACEMENT_CHECKS] = "in-sync nodes checked after a rollback or restore",
    [COUNT_STEPS] = "steps of replicas through the history",
    [COUNT_STORE_STEPS] = "steps of the replica that follows the store",
    [COUNT_REMOVED_OBJECTS] = "unused objects seen to leave the store",
    [COUNT_AUDITS] = "audits",
    [COUNT_STORE_AUDITS] = "audits of the replica that follows the store",
};

static const char *const rule_names[] = {
    [RULE_DURABLE] = "promise 1, an acknowledged write is never lost",
    [RULE_NO_DIRTY_READS] = "promise 2, what was shown is not taken back",
    [RULE_ONE_ANSWER] = "promise 3, one checkpoint, one answer",
    [RULE_FORWARD] = "promise 3, a view only moves forward, and a stale one says so",
    [RULE_NO_DAMAGE] = "promise 4, damaged bytes are never served, and are fetched again",
    [RULE_NO_DELAY] = "promise 5, neither a merge nor a slow replica holds up a refresh",
    [RULE_VISIBLE] = "promise 6, every in-sync node shows what was refreshed",
    [RULE_LINEARIZABLE] = "each id's history is linearizable",
    [RULE_REFUSED] = "a refused write was never logged",
    [RULE_WHOLE] = "a checkpoint has no gap",
    [RULE_REAL_STATE] = "a search shows one state that the index really had",
    [RULE_ROLLBACK] = "a batch, a rollback or a restore has just the effect that its reply tells",
    [RULE_SEQUENCE] = "_seq_no never goes back",
    [RULE_SNAPSHOT] = "a snapshot keeps one state that held while it was taken",
    [RULE_STORE] = "a store that is up to date has every flushed document",
    [RULE_IN_SYNC_SET] = "no write is acknowledged without min-copies and the in-sync set in etcd",
    [RULE_FAILS_OVER] = "with etcd, a lost primary is replaced with no operator",
    [RULE_REPLIES] = "every reply is one that the API documents",
    [RULE_NO_FAULT] = "no node dies, fails an assertion or trips a sanitizer",
    [RULE_CONVERGES] = "the nodes converge once the faults stop",
    [RULE_NO_LEFTOVERS] = "no temp file, stale file, pin, descriptor or object is left",
    [RULE_REAL_WORK] = "a run does real work",
    [RULE_HARNESS] = "none; the harness could not go on",
};

void report_open(Report *report, uint64_t seed, const char *folder) {
    *report = (Report){.seed = seed, .folder = folder, .began = now_ms()};
    AUTO_FREE char *path = xformat("%s/faults.log", folder);
    report->journal = fopen(path, "we");
    report_need(report, report->journal != NULL, path);
    setvbuf(report->journal, NULL, _IOLBF, 0);
}

void report_close(Report *report) {
    fclose(TAKE(report->journal));
}

static char *format_text(const char *format, va_list arguments) {
    char *text = NULL;
    int length = vasprintf(&text, format, arguments);
    ASSERT(length >= 0);
    return text;
}

void report_note(Report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    AUTO_FREE char *text = format_text(format, arguments);
    va_end(arguments);
    struct timespec now;
    struct tm parts;
    char stamp[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(stamp, sizeof stamp, "%FT%T", gmtime_r(&now.tv_sec, &parts));
    if (report->journal)
        fprintf(report->journal, "%s.%03ldZ %s\n", stamp, now.tv_nsec / 1000000, text);
}

const char *report_count_name(Count count) {
    return count_names[count];
}

uint64_t report_crashes(const Report *report) {
    return report->counts[COUNT_KILLS] + report->counts[COUNT_SEGFAULTS];
}

void report_progress(const Report *report) {
    const _Atomic uint64_t *counts = report->counts;
    printf("%5" PRId64 " s: %" PRIu64 " writes acknowledged, %" PRIu64 " searches, %" PRIu64
           " crashes, %" PRIu64 " promotions, %" PRIu64 " automatic failovers, %" PRIu64 " bits flipped\n",
           (now_ms() - report->began) / 1000, counts[COUNT_ACKNOWLEDGED], counts[COUNT_SEARCHES],
           report_crashes(report), counts[COUNT_PROMOTIONS], counts[COUNT_FAILOVERS],
           counts[COUNT_WIRE_FLIPS] + counts[COUNT_DISK_FLIPS]);
}

void report_counts(const Report *report) {
    for (Count count = 0; count < COUNT_KINDS; count++)
        printf("%10" PRIu64 "  %s\n", report->counts[count], count_names[count]);
}

void report_fail(Report *report, Rule rule, const char *format, ...) {
    /* Only the first failure is told: the others may follow from it. */
    while (atomic_exchange(&report->failed, true))
        pause();
    va_list arguments;
    va_start(arguments, format);
    AUTO_FREE char *text = format_text(format, arguments);
    va_end(arguments);
    report_note(report, "FAILED: %s", text);
    report_counts(report);
    printf("FAILED after %" PRId64 " s\nseed: %" PRIu64 "\nrule: %s\nwhat: %s\nlogs: %s\n",
           (now_ms() - report->began) / 1000, report->seed, rule_names[rule], text, report->folder);
    fflush(stdout);
    _exit(1);
}

void report_need(Report *report, bool succeeded, const char *what) {
    if (!succeeded)
        report_fail(report, RULE_HARNESS, "%s: %s", what, strerror(errno));
}
