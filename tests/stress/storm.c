#include "stress/storm.h"

#include <signal.h>

#include "stress/etcd_faults.h"
#include "stress/outsider.h"

enum {
    TICK_MS = 20,
    FLIP_EVERY_MS = 350,
    /* At most. Its follower stays as long. */
    STORE_ABSENT_MS = 2500,
    STORE_STAYS_MS = 8000,
    ETCD_STAYS_MS = 4000,
};

/* Each time says when a fault ends, or is 0. */
typedef struct {
    Operator *op;
    Dice *dice;
    int64_t node_until[NODES_MAX], path_until[NODES_MAX][NODES_MAX], promote_at;
    int64_t store_at, outsider_at, etcd_at; /* when each next comes or goes */
    bool etcd_is_struck;
} Storm;

void fault_crash(Operator *op, Node *node) {
    node_end(op->cluster, node, dice_one_in(&op->dice, 3) ? SIGSEGV : SIGKILL);
}

void fault_cut(Operator *op, const Node *from, const Node *to, bool both_ways) {
    report_note(op->report, "cut n%u %s n%u", from->number, both_ways ? "<->" : "->", to->number);
    proxy_set_path(op->world->proxy, from, to, (Path){.cut = true});
    if (both_ways)
        proxy_set_path(op->world->proxy, to, from, (Path){.cut = true});
    op->report->counts[both_ways ? COUNT_TWO_WAY_CUTS : COUNT_ONE_WAY_CUTS]++;
}

void fault_isolate(Operator *op, const Node *node) {
    EACH_NODE(other, op->cluster)
    if (other != node && other->wanted)
        fault_cut(op, node, other, true);
}

/* Most faults are over before a deadline notices them, and some outlast every deadline. */
static int64_t a_while_from_now(Storm *storm) {
    return now_ms() + 1 + dice_below(storm->dice, dice_one_in(storm->dice, 4) ? 4500 : 600);
}

/* With etcd, the primary mostly stays away for longer than its lease. */
static int64_t end_of_absence(Storm *storm, const Node *node) {
    if (storm->op->cluster->etcd_count && node == world_primary(storm->op->world) &&
        !dice_one_in(storm->dice, 3))
        return now_ms() + 3000 + dice_below(storm->dice, 1500);
    return a_while_from_now(storm);
}

static void maybe_replace(Storm *storm, const Node *node) {
    if (node == world_primary(storm->op->world) && !dice_one_in(storm->dice, 3))
        storm->promote_at = now_ms() + dice_below(storm->dice, 300);
}

static void crash(Storm *storm, Node *node) {
    fault_crash(storm->op, node);
    storm->node_until[node->number] = end_of_absence(storm, node);
    maybe_replace(storm, node);
}

static void crash_all(Storm *storm, Node *chosen UNUSED) {
    Cluster *cluster = storm->op->cluster;
    /* Frozen first, so that none of them sees another go. */
    EACH_NODE(node, cluster)
    if (node->pid)
        kill(node->pid, SIGSTOP);
    EACH_NODE(node, cluster) {
        node_end(cluster, node, SIGKILL);
        storm->node_until[node->number] = now_ms() + 1 + dice_below(storm->dice, 500);
    }
    cluster->report->counts[COUNT_CLUSTER_CRASHES]++;
    maybe_replace(storm, operator_pick(storm->op, false));
}

/* A node that has just started may not be watching for SIGTERM yet. */
static void stop(Storm *storm, Node *node) {
    AUTO(json_t) *status = node_runs(node) ? client_status(storm->op->client, node) : NULL;
    if (!status)
        return;
    node_end(storm->op->cluster, node, SIGTERM);
    storm->node_until[node->number] = end_of_absence(storm, node);
    maybe_replace(storm, node);
}

static void pause_node(Storm *storm, Node *node) {
    node_pause(storm->op->cluster, node);
    storm->node_until[node->number] = end_of_absence(storm, node);
    maybe_replace(storm, node);
}

static void partition(Storm *storm, Node *node) {
    int64_t until = end_of_absence(storm, node);
    unsigned ways = dice_below(storm->dice, 4);
    bool from_all = dice_one_in(storm->dice, 2);
    EACH_NODE(other, storm->op->cluster) {
        if (other == node || !other->wanted || (!from_all && dice_one_in(storm->dice, 2)))
            continue;
        const Node *from = ways == 0 ? other : node, *to = ways == 0 ? node : other;
        fault_cut(storm->op, from, to, ways > 1);
        storm->path_until[from->number][to->number] = until;
        if (ways > 1)
            storm->path_until[to->number][from->number] = until;
    }
    maybe_replace(storm, node);
}

static void slow_down(Storm *storm, Node *node) {
    const Node *other = operator_pick(storm->op, false);
    if (other == node)
        return;
    Path path = {.delay_ms = dice_below(storm->dice, 200), .bytes_per_ms = 50 << dice_below(storm->dice, 8)};
    report_note(storm->op->report, "slow n%u -> n%u to %u ms and %u kB/s", node->number, other->number,
                path.delay_ms, path.bytes_per_ms);
    proxy_set_path(storm->op->world->proxy, node, other, path);
    storm->path_until[node->number][other->number] = a_while_from_now(storm) + 500;
    storm->op->report->counts[COUNT_SLOW_LINKS]++;
}

static void reset(Storm *storm, Node *node) {
    report_note(storm->op->report, "reset connections of n%u", node->number);
    proxy_reset(storm->op->world->proxy, node, 2);
}

/* Sometimes two operators act at once. */
static void promote(Storm *storm, Node *node UNUSED) {
    if (storm->op->cluster->etcd_count && !dice_one_in(storm->dice, 8))
        return;
    do
        operator_promote(storm->op, operator_pick(storm->op, true));
    while (dice_one_in(storm->dice, 4));
}

static const struct {
    void (*strike)(Storm *storm, Node *node);
    unsigned weight;
    bool ends_process;
} faults[] = {
    {crash, 9, true}, {crash_all, 1, true}, {stop, 1, true}, {pause_node, 3},
    {partition, 4},   {slow_down, 3},       {reset, 2},      {promote, 3},
};

static void strike(Storm *storm, bool crashes) {
    size_t kind;
    do
        kind = dice_below(storm->dice, COUNT_OF(faults));
    while (dice_below(storm->dice, faults[0].weight) >= faults[kind].weight ||
           (faults[kind].ends_process && !crashes));
    Node *any = operator_pick(storm->op, false), *primary = world_primary(storm->op->world);
    faults[kind].strike(storm, dice_one_in(storm->dice, 5) ? primary : any);
}

static bool is_due(int64_t *time) {
    bool due = *time && *time <= now_ms();
    if (due)
        *time = 0;
    return due;
}

static void end_faults_that_are_due(Storm *storm) {
    Operator *op = storm->op;
    EACH_NODE(node, op->cluster) {
        if (is_due(&storm->node_until[node->number]) && node->wanted) {
            node_resume(op->cluster, node);
            node_start(op->cluster, node);
        }
        EACH_NODE(other, op->cluster) {
            if (!is_due(&storm->path_until[node->number][other->number]))
                continue;
            report_note(op->report, "mend n%u -> n%u", node->number, other->number);
            proxy_set_path(op->world->proxy, node, other, (Path){0});
        }
    }
    if (is_due(&storm->promote_at))
        operator_replace(op, dice_one_in(storm->dice, 2) ? NULL : operator_pick(op, true));
}

/* These keep their own time, and so take no turn from the other faults. */
static void disturb_store(Storm *storm) {
    Operator *op = storm->op;
    if (is_due(&storm->store_at)) {
        bool absent = !op->cluster->store_is_absent;
        op->world->store_was_absent = true;
        cluster_hide_store(op->cluster, absent);
        storm->store_at = now_ms() + dice_below(storm->dice, absent ? STORE_ABSENT_MS : STORE_STAYS_MS);
    }
    if (is_due(&storm->outsider_at)) {
        outsider_come_or_go(op);
        storm->outsider_at = cluster_outsider(op->cluster)->pid
                                 ? now_ms() + dice_below(storm->dice, STORE_STAYS_MS)
                                 : a_while_from_now(storm);
    }
}

static void disturb_etcd(Storm *storm) {
    if (!is_due(&storm->etcd_at))
        return;
    storm->etcd_is_struck = !storm->etcd_is_struck;
    if (storm->etcd_is_struck)
        etcd_strike(storm->op);
    else
        etcd_mend(storm->op);
    storm->etcd_at = now_ms() + dice_below(storm->dice, ETCD_STAYS_MS);
}

void storm_run(Operator *op, int64_t ms, bool crashes) {
    Storm storm = {op, &op->dice};
    storm.store_at = now_ms() + dice_below(storm.dice, STORE_STAYS_MS);
    if (crashes)
        storm.outsider_at =
            cluster_outsider(op->cluster)->pid ? now_ms() + dice_below(storm.dice, STORE_STAYS_MS) : 1;
    if (op->cluster->etcd_count)
        storm.etcd_at = now_ms() + dice_below(storm.dice, ETCD_STAYS_MS);
    report_note(op->report, "STORM");
    int64_t end = now_ms() + ms, next_fault = 1, next_flip = 1;
    for (; now_ms() < end; operator_wait(op, TICK_MS)) {
        end_faults_that_are_due(&storm);
        disturb_store(&storm);
        disturb_etcd(&storm);
        if (is_due(&next_fault)) {
            strike(&storm, crashes);
            /* Some come in bursts, and hit a node while it recovers from the last. */
            next_fault = now_ms() + dice_below(storm.dice, dice_one_in(storm.dice, 3) ? 100 : 900);
        }
        if (is_due(&next_flip)) {
            proxy_flip(op->world->proxy);
            next_flip = now_ms() + FLIP_EVERY_MS;
        }
    }
}
