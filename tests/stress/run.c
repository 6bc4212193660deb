#include "stress/run.h"

#include <inttypes.h>
#include <signal.h>

#include "stress/audit.h"
#include "stress/episodes.h"
#include "stress/leftovers.h"
#include "stress/merge_probe.h"
#include "stress/storm.h"
#include "stress/workload.h"

enum {
    EPISODES_PER_ROUND = 2,
    ROUNDS_PER_SWEEP = 8,
    /* Operations after which an index is replaced, times one more than its slot. It bounds the memory. */
    LEDGER_SIZE = 10000,
    LONG_RUN_SECONDS = 600,
};

static void run_round(Operator *op, int64_t storm_ms, bool crashes, uint64_t *episode) {
    Workload *workload = workload_start(op->world, &op->dice);
    storm_run(op, storm_ms, crashes);
    operator_settle(op);
    for (int i = 0; crashes && i < EPISODES_PER_ROUND; i++)
        episode_run(op, (*episode)++);
    workload_stop(workload);
    audit_run(op);
    op->world->damaged = false;
    for (size_t slot = 0; slot < LEDGERS; slot++)
        if (ledger_size(op->world->ledgers[slot]) > LEDGER_SIZE * (slot + 1))
            audit_retire(op, slot);
    audit_drop_indices(op);
    audit_open_indices(op);
}

/* A crash hides what a process has leaked, so a storm without any comes first. */
static void sweep(Operator *op, size_t descriptors) {
    run_round(op, 2500, false, NULL);
    merge_probe_run(op);
    leftovers_check(op, descriptors);
}

static void stop_and_check_folders(Operator *op) {
    EACH_NODE(node, op->cluster) {
        node_end(op->cluster, node, SIGTERM);
        AUTO_BUFFER output = {0};
        if (node->wanted && !operator_run(op, "check", node->folder, NULL, &output))
            report_fail(op->report, RULE_NO_DAMAGE, "nrtctl check of n%u: %s", node->number,
                        buffer_text(&output));
    }
}

static void demand(Report *report, const char *what, uint64_t count, uint64_t least) {
    if (count < least)
        report_fail(report, RULE_REAL_WORK, "%" PRIu64 " %s, of at least %" PRIu64, count, what, least);
}

static void demand_real_work(Report *report, uint64_t seconds) {
    const _Atomic uint64_t *counts = report->counts;
    demand(report, "acknowledged writes", counts[COUNT_ACKNOWLEDGED], 5 * seconds);
    demand(report, "gets", counts[COUNT_GETS], seconds);
    demand(report, "searches", counts[COUNT_SEARCHES], seconds);
    demand(report, "checks after a refresh", counts[COUNT_VISIBILITY_CHECKS], seconds / 10);
    /* In half an hour, 500 crashes, 100 promotions and 1,000 flipped bits. A short run is left to chance. */
    uint64_t paced = seconds >= LONG_RUN_SECONDS ? seconds : 0;
    demand(report, "crashes", report_crashes(report), MAX(paced * 500 / 1800, seconds / 20));
    demand(report, "promotions", counts[COUNT_PROMOTIONS], paced * 100 / 1800);
    demand(report, "flipped bits", counts[COUNT_WIRE_FLIPS] + counts[COUNT_DISK_FLIPS],
           MAX(paced * 1000 / 1800, 1));
}

void run_stress(const Settings *settings, const char *folder) {
    AUTO_FREE World *world = NEW(World);
    Dice dice = {settings->seed};
    report_open(&world->report, settings->seed, folder);
    cluster_open(&world->cluster, &world->report, settings->nrtd, settings->nrtctl,
                 (unsigned)settings->nodes);
    world->proxy = proxy_start(&world->cluster, dice_split(&dice));
    Operator op = {world, &world->report, &world->cluster, client_new(world, dice_split(&dice))};
    op.dice = dice_split(&dice);
    operator_settle(&op);
    size_t descriptors = leftovers_descriptors(&op);
    audit_open_indices(&op);

    /* Seeds in a row begin with different episodes, so that a few short runs cover them all. */
    uint64_t episode = settings->seed * 2 * EPISODES_PER_ROUND;
    int64_t end = now_ms() + (int64_t)settings->seconds * 1000;
    for (unsigned round = 1; now_ms() < end; round++) {
        run_round(&op, 4000 + dice_below(&op.dice, 4000), true, &episode);
        if (round % ROUNDS_PER_SWEEP == 0)
            sweep(&op, descriptors);
    }
    sweep(&op, descriptors);
    for (size_t slot = 0; slot < LEDGERS; slot++)
        audit_retire(&op, slot);
    stop_and_check_folders(&op);
    demand_real_work(&world->report, settings->seconds);

    report_progress(&world->report);
    report_counts(&world->report);
    client_free(op.client);
    proxy_stop(world->proxy);
    cluster_close(&world->cluster);
    report_close(&world->report);
}
