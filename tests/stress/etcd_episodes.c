#include "stress/etcd_episodes.h"

#include <inttypes.h>

#include "stress/etcd_faults.h"
#include "stress/storm.h"
#include "stress/writes.h"

enum {
    /* Longer than a lease, and than a primary waits for a replica. */
    OUTAGE_MS = 3000
};

/* Whether the last in-sync set that `reader` has read from etcd names the node. */
static bool is_recorded(Operator *op, const Node *reader, const Node *node) {
    AUTO(json_t) *own = client_status(op->client, node);
    AUTO(json_t) *status = client_status(op->client, reader);
    size_t i;
    const json_t *id;
    json_array_foreach (json_object_get(json_object_get(status, "etcd"), "in_sync"), i, id)
        if (json_equal(id, json_object_get(own, "node_id")))
            return true;
    return false;
}

/* On a slow machine, a replica can drop out just after the cluster was green. */
static bool is_awaited(Operator *op, const Node *primary, const Node *replica) {
    AUTO(json_t) *status = client_status(op->client, primary);
    return flag_at(status_node(status, replica), "in_sync") && is_recorded(op, primary, replica);
}

/* A lone `survivor`, unless NULL, need only take over while etcd names it. Returns whether a node did. */
static bool await_successor(Operator *op, const Node *lost, const Node *survivor) {
    for (int64_t deadline = now_ms() + PATIENCE_MS; world_primary(op->world) == lost; operator_wait(op, 50)) {
        if (survivor && !is_recorded(op, survivor, survivor))
            return false;
        EACH_NODE(node, op->cluster)
        if (node != lost && node_runs(node))
            json_decref(client_status(op->client, node));
        if (now_ms() > deadline)
            report_fail(op->report, RULE_FAILS_OVER, "nobody takes over from n%u in %d s", lost->number,
                        PATIENCE_MS / 1000);
    }
    return true;
}

static bool takes_a_write(Operator *op) {
    return write_one(op->client, world_primary(op->world), op->world->ledgers[0]);
}

static void expect_no_writes(Operator *op, int64_t ms, const char *circumstance) {
    for (int64_t end = now_ms() + ms; now_ms() < end; operator_wait(op, 25))
        if (takes_a_write(op))
            report_fail(op->report, RULE_IN_SYNC_SET, "a write is acknowledged %s", circumstance);
}

/* The faults stay until a successor has acknowledged a write. */
static void await_failover(Operator *op, const Node *lost) {
    await_successor(op, lost, NULL);
    for (int64_t deadline = now_ms() + PATIENCE_MS; !takes_a_write(op); operator_wait(op, 25))
        if (now_ms() > deadline)
            report_fail(op->report, RULE_FAILS_OVER, "the successor of n%u takes no writes", lost->number);
}

static void lose_primary(Operator *op) {
    Node *primary = world_primary(op->world);
    unsigned how = dice_below(&op->dice, 3);
    if (how == 0) {
        fault_crash(op, primary);
    } else if (how == 1) {
        node_pause(op->cluster, primary);
    } else {
        fault_isolate(op, primary);
        etcd_hide_from(op, primary);
    }
    await_failover(op, primary);
}

/* It still reaches etcd, and of five members or more, some that reach everyone. */
static void cut_primary_from_majority(Operator *op) {
    Node *primary = world_primary(op->world);
    unsigned members = 0, cuts = 0;
    EACH_NODE(node, op->cluster)
    members += node->wanted && !node->search_only;
    EACH_NODE(node, op->cluster)
    if (node != primary && node->wanted && !node->search_only && cuts++ <= members / 2)
        fault_cut(op, primary, node, true);
    await_failover(op, primary);
}

/* The primary still has min-copies, but cannot take the replica out of the recorded set. */
static void lose_etcd_and_replica(Operator *op) {
    Node *primary = world_primary(op->world), *replica = operator_pick(op, true);
    etcd_halt(op);
    if (!is_awaited(op, primary, replica))
        return;
    fault_crash(op, replica);
    expect_no_writes(op, OUTAGE_MS, "with etcd down and an in-sync replica dead");
}

static void leave_one_survivor(Operator *op) {
    Node *primary = world_primary(op->world), *survivor = operator_pick(op, true);
    fault_crash(op, primary);
    EACH_NODE(node, op->cluster)
    if (node != survivor && !node->search_only)
        fault_crash(op, node);
    if (!await_successor(op, primary, survivor))
        return;
    op->report->counts[COUNT_LONE_SURVIVORS]++;
    expect_no_writes(op, 500, "by a lone survivor");
}

/* It alone cannot reach etcd, so it cannot drop a dead replica, and has to give way. */
static void strand_primary(Operator *op) {
    Node *primary = world_primary(op->world), *replica = operator_pick(op, true);
    etcd_hide_from(op, primary);
    if (!is_awaited(op, primary, replica))
        return;
    fault_crash(op, replica);
    if (dice_one_in(&op->dice, 2)) {
        fault_crash(op, primary);
        node_start(op->cluster, primary);
    }
    await_failover(op, primary);
}

static const struct {
    const char *name;
    void (*run)(Operator *op);
} episodes[] = {
    {"lose the primary", lose_primary},
    {"lose etcd and a replica", lose_etcd_and_replica},
    {"leave one survivor", leave_one_survivor},
    {"strand the primary", strand_primary},
    {"cut the primary off from a majority", cut_primary_from_majority},
};

void etcd_episode_run(Operator *op, uint64_t number) {
    report_note(op->report, "EPISODE: %s", episodes[number % COUNT_OF(episodes)].name);
    episodes[number % COUNT_OF(episodes)].run(op);
    operator_settle(op);
}
