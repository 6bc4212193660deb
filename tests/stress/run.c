#include "stress/run.h"

#include <inttypes.h>
#include <signal.h>

#include "stress/audit.h"
#include "stress/backups.h"
#include "stress/episodes.h"
#include "stress/etcd_episodes.h"
#include "stress/garbage.h"
#include "stress/leftovers.h"
#include "stress/merge_probe.h"
#include "stress/storm.h"
#include "stress/workload.h"

enum {
    EPISODES_PER_ROUND = 2,
    ROUNDS_PER_SWEEP = 8,
    /* Operations after which an index is replaced, times one more than its slot. It bounds the memory. */
    LEDGER_SIZE = 10000,
    /* Likewise for the feeder's. Each request of unknown outcome loosens its model for good. */
    FEED_SIZE = 300,
    LONG_RUN_SECONDS = 600,
};

static Flushed run_round(Operator *op, int64_t storm_ms, bool crashes, uint64_t *episode) {
    Workload *workload = workload_start(op->world, &op->dice);
    storm_run(op, storm_ms, crashes);
    operator_settle(op);
    for (int i = 0; crashes && i < EPISODES_PER_ROUND; i++)
        episode_run(op, (*episode)++);
    if (crashes && op->cluster->etcd_count)
        etcd_episode_run(op, op->etcd_episodes++);
    workload_stop(workload);
    Flushed flushed = audit_run(op);
    op->world->damaged = op->world->store_was_absent = false;
    return flushed;
}

static void renew_indices(Operator *op) {
    for (size_t slot = 0; slot < LEDGERS; slot++) {
        if (ledger_size(op->world->ledgers[slot]) <= LEDGER_SIZE * (slot + 1))
            continue;
        audit_read_ids(op, slot);
        audit_retire(op, slot);
    }
    if (lineage_size(op->world->feed) > FEED_SIZE) {
        backups_retire(op);
        lineage_free(TAKE(op->world->feed));
    }
    audit_drop_indices(op);
    audit_open_indices(op);
}

/* A crash hides what a process has leaked, so a storm without any comes first. */
static Flushed sweep(Operator *op, size_t descriptors) {
    AUTO_NAMES garbage = garbage_list(op);
    Flushed flushed = run_round(op, 2500, false, NULL);
    audit_drop_indices(op);
    merge_probe_run(op);
    leftovers_check(op, descriptors);
    outsider_remove(op);
    outsider_audit(op, &flushed);
    garbage_await_removal(op, &garbage);
    return flushed;
}

static void check_folder(Operator *op, const Node *node) {
    AUTO_BUFFER output = {0};
    if (!operator_run(op, "check", node->folder, NULL, &output))
        report_fail(op->report, RULE_NO_DAMAGE, "nrtctl check of n%u: %s", node->number,
                    buffer_text(&output));
}

/* The last audit of the outsider has seen `flushed` in the store. */
static void finish(Operator *op, const Flushed *flushed) {
    for (size_t slot = 0; slot < LEDGERS; slot++)
        audit_read_ids(op, slot);
    EACH_NODE(node, op->cluster) {
        node_end(op->cluster, node, SIGTERM);
        if (node->wanted)
            check_folder(op, node);
    }
    EACH_ETCD(member, op->cluster)
    node_end(op->cluster, member, SIGKILL);
    outsider_recover(op, flushed);
    check_folder(op, cluster_outsider(op->cluster));
    for (size_t slot = 0; slot < LEDGERS; slot++)
        audit_retire(op, slot);
    lineage_free(TAKE(op->world->feed));
    backups_close(op);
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
    demand(report, "promotions", counts[COUNT_PROMOTIONS] + counts[COUNT_FAILOVERS], paced * 100 / 1800);
    demand(report, "flipped bits", counts[COUNT_WIRE_FLIPS] + counts[COUNT_DISK_FLIPS],
           MAX(paced * 1000 / 1800, 1));
    static const struct {
        Count count;
        unsigned in_half_an_hour;
    } paces[] = {{COUNT_BATCHES, 1000},       {COUNT_ROLLBACKS, 100},        {COUNT_SNAPSHOTS, 50},
                 {COUNT_RESTORES, 50},        {COUNT_DELETED_SNAPSHOTS, 50}, {COUNT_REPLACEMENT_CHECKS, 100},
                 {COUNT_STEPS, 10},           {COUNT_STORE_STEPS, 10},       {COUNT_STORE_ABSENCES, 20},
                 {COUNT_REMOVED_OBJECTS, 20}, {COUNT_STORE_AUDITS, 10}};
    for (size_t i = 0; i < COUNT_OF(paces); i++)
        demand(report, report_count_name(paces[i].count), counts[paces[i].count],
               paced * paces[i].in_half_an_hour / 1800);
}

static void demand_etcd_work(Report *report, uint64_t seconds) {
    static const Count kinds[] = {COUNT_ETCD_KILLS, COUNT_ETCD_PAUSES,  COUNT_ETCD_SPLITS,
                                  COUNT_ETCD_CUTS,  COUNT_ETCD_OUTAGES, COUNT_LONE_SURVIVORS,
                                  COUNT_PROMOTIONS};
    demand(report, report_count_name(COUNT_FAILOVERS), report->counts[COUNT_FAILOVERS], 1);
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        demand(report, report_count_name(kinds[i]), report->counts[kinds[i]], seconds >= LONG_RUN_SECONDS);
}

void run_stress(const Settings *settings, const char *folder) {
    AUTO_FREE World *world = NEW(World);
    Dice dice = {settings->seed};
    report_open(&world->report, settings->seed, folder);
    cluster_open(&world->cluster, &world->report, settings->nrtd, settings->nrtctl, (unsigned)settings->nodes,
                 settings->etcd);
    world->proxy = proxy_start(&world->cluster, dice_split(&dice));
    Operator op = {world, &world->report, &world->cluster, client_new(world, dice_split(&dice))};
    op.dice = dice_split(&dice);
    operator_settle(&op);
    size_t descriptors = leftovers_descriptors(&op);
    audit_open_indices(&op);
    backups_open(&op);

    /* Seeds in a row begin with different episodes, so that a few short runs cover them all. */
    uint64_t episode = settings->seed * 2 * EPISODES_PER_ROUND;
    int64_t end = now_ms() + (int64_t)settings->seconds * 1000;
    for (unsigned round = 1; now_ms() < end; round++) {
        /* With etcd, there must be time for leases to run out. */
        int64_t storm_ms = (settings->etcd ? 8000 : 4000) + dice_below(&op.dice, 4000);
        Flushed flushed = run_round(&op, storm_ms, true, &episode);
        if (round % 2)
            outsider_audit(&op, &flushed);
        renew_indices(&op);
        if (round % ROUNDS_PER_SWEEP == 0) {
            sweep(&op, descriptors);
            renew_indices(&op);
        }
    }
    Flushed flushed = sweep(&op, descriptors);
    finish(&op, &flushed);
    demand_real_work(&world->report, settings->seconds);
    if (settings->etcd)
        demand_etcd_work(&world->report, settings->seconds);

    report_progress(&world->report);
    report_counts(&world->report);
    client_free(op.client);
    proxy_stop(world->proxy);
    cluster_close(&world->cluster);
    report_close(&world->report);
}
