/* What went wrong where no client was waiting. It is kept in memory alone: the repository may be the cause.
 */
#include "primary/snapshots/internal.h"

enum {
    FAILURES_MAX = 64,
    RESTORE_ALARM_MS = 10 * 60 * 1000,
};

void failures_remove(Snapshots *snapshots, size_t at) {
    Failure *failure = &snapshots->failures.items[at];
    free(failure->url);
    free(failure->repository);
    free(failure->reason);
    free(failure->index);
    message_free(failure->summary);
    VEC_REMOVE(snapshots->failures, at, 1);
}

void failures_add(const Errand *errand, const Summary *summary, const char *index, const Error *error) {
    Primary *primary = errand->primary;
    LOG(primary->runtime, LOG_ERROR, "the %s [%s:%s] has failed: %s", index ? "restore of" : "snapshot",
        errand->repository, errand->snapshot, error->message);
    if (primary->snapshots->failures.count == FAILURES_MAX)
        failures_remove(primary->snapshots, 0);
    VEC_PUSH(primary->snapshots->failures,
             (Failure){xstrdup(errand->url), xstrdup(errand->repository), xstrdup(error->message),
                       message_clone(summary), index ? xstrdup(index) : NULL, primary->now});
}

void failures_forget(const Errand *errand, const char *snapshot, const char *index) {
    Snapshots *snapshots = errand->primary->snapshots;
    for (size_t at = snapshots->failures.count; at-- > 0;) {
        const Failure *failure = &snapshots->failures.items[at];
        bool matches = failure->index ? index && strcmp(failure->index, index) == 0
                                      : snapshot && strcmp(failure->summary->name, snapshot) == 0 &&
                                            errand_shares_store(errand, failure->url);
        if (matches)
            failures_remove(snapshots, at);
    }
}

void failures_health(const Primary *primary, Health *health) {
    VEC_EACH (failure, primary->snapshots->failures)
        if (failure->index && primary->now - failure->time < RESTORE_ALARM_MS &&
            !index_by_name(primary, failure->index))
            health_lower(health, HEALTH_YELLOW, "the restore of [%s:%s] has failed: %s", failure->repository,
                         failure->summary->name, failure->reason);
}
