#include "stress/episodes.h"

#include "stress/damage.h"
#include "stress/storm.h"
#include "stress/writes.h"

enum {
    /* Several times the deadline after which a replica is left behind. */
    STALL_MAX_MS = 20000
};

static void await_writes(Operator *op, uint64_t count, int64_t patience_ms) {
    uint64_t wanted = op->report->counts[COUNT_ACKNOWLEDGED] + count;
    for (int64_t deadline = now_ms() + patience_ms;
         op->report->counts[COUNT_ACKNOWLEDGED] < wanted && now_ms() < deadline;)
        operator_wait(op, 25);
}

/* The node that is asked to lead has missed acknowledged writes. */
static void promote_laggard(Operator *op) {
    Node *primary = world_primary(op->world), *laggard = operator_pick(op, true);
    op->world->favourite = primary;
    fault_cut(op, primary, laggard, true);
    await_writes(op, 60, 5000);
    op->world->favourite = NULL;
    fault_crash(op, primary);
    /* With etcd, this races the bids of the nodes themselves. */
    operator_promote(op, dice_one_in(&op->dice, 4) ? NULL : laggard);
    operator_finish_promotions(op);
    await_writes(op, 30, 2000);
}

/* The old primary logs writes that nobody else gets, serves reads, and does not know of its successor. */
static void promote_past_isolated_primary(Operator *op) {
    Node *primary = world_primary(op->world), *successor = operator_pick(op, true);
    fault_isolate(op, primary);
    operator_wait(op, dice_below(&op->dice, 600));
    operator_promote(op, successor);
    operator_finish_promotions(op);
    await_writes(op, 60, 2000);
}

/* The old primary still reaches enough replicas to acknowledge writes, and only the fence stops it. */
static void promote_past_working_primary(Operator *op) {
    Node *primary = world_primary(op->world), *successor = operator_pick(op, true);
    op->world->favourite = primary;
    fault_cut(op, primary, successor, true);
    EACH_NODE(node, op->cluster)
    if (node != primary)
        proxy_set_path(op->world->proxy, successor, node, (Path){.delay_ms = 250});
    await_writes(op, 30, 5000);
    operator_promote(op, successor);
    operator_finish_promotions(op);
    op->world->favourite = NULL;
    await_writes(op, 60, 2000);
}

static void wipe(Operator *op) {
    Node *node = operator_pick(op, false);
    fault_crash(op, node);
    node_wipe(op->cluster, node);
    op->report->counts[COUNT_WIPES]++;
    /* etcd tells it that its cluster exists. */
    node->founds = op->cluster->etcd_count && !node->search_only && dice_one_in(&op->dice, 2);
    if (node == world_primary(op->world))
        operator_replace(op, NULL);
    node_start(op->cluster, node);
    if (dice_one_in(&op->dice, 2)) {
        operator_wait(op, dice_below(&op->dice, 300));
        fault_crash(op, node);
    }
}

static void forget(Operator *op, const Node *node) {
    AUTO_FREE char *address = xformat("127.0.0.1:%u", node->proxy.number);
    for (int64_t deadline = now_ms() + PATIENCE_MS;; operator_wait(op, 200)) {
        AUTO_FREE char *url = xformat("127.0.0.1:%u", world_primary(op->world)->http.number);
        AUTO_BUFFER output = {0};
        if (operator_run(op, "forget", address, url, &output))
            return;
        if (now_ms() > deadline)
            report_fail(op->report, RULE_CONVERGES, "n%u cannot be forgotten: %s", node->number,
                        buffer_text(&output));
    }
}

/* A new node joins in the middle of a storm. */
static void add_or_remove(Operator *op, Node *node) {
    if (!node->wanted) {
        node->follows = node->search_only && dice_one_in(&op->dice, 2);
        op->report->counts[COUNT_FOLLOWERS] += node->follows;
        node->wanted = true;
        node_start(op->cluster, node);
        op->report->counts[COUNT_ADDED]++;
        storm_run(op, 1500, true);
        return;
    }
    while (node == world_primary(op->world)) {
        operator_promote(op, operator_pick(op, true));
        operator_settle(op);
    }
    node->wanted = false;
    fault_crash(op, node);
    if (!node->search_only)
        forget(op, node);
    node_wipe(op->cluster, node);
    op->report->counts[COUNT_REMOVED]++;
}

static void change_members(Operator *op) {
    add_or_remove(op, &op->cluster->nodes[op->cluster->founders]);
}

static void change_search_only(Operator *op) {
    add_or_remove(op, &op->cluster->nodes[op->cluster->founders + 1]);
}

/* The replica stays stalled until a refresh has got through without it. */
static void stall_replica(Operator *op) {
    Node *primary = world_primary(op->world), *replica = operator_pick(op, true);
    if (dice_one_in(&op->dice, 2)) {
        node_pause(op->cluster, replica);
    } else {
        report_note(op->report, "slow n%u -> n%u to a trickle", primary->number, replica->number);
        proxy_set_path(op->world->proxy, primary, replica, (Path){.delay_ms = 3000});
        op->report->counts[COUNT_SLOW_LINKS]++;
    }
    int64_t began = now_ms();
    for (bool done = false; !done; operator_wait(op, 25)) {
        done = write_and_refresh(op->client, primary, op->world->ledgers[0]);
        if (now_ms() - began > STALL_MAX_MS)
            report_fail(op->report, RULE_NO_DELAY, "with n%u stalled, no refresh got through in %d s",
                        replica->number, STALL_MAX_MS / 1000);
    }
}

static const struct {
    const char *name;
    void (*run)(Operator *op);
} episodes[] = {
    {"promote a laggard", promote_laggard},
    {"damage a stopped node", damage_stopped_node},
    {"promote past an isolated primary", promote_past_isolated_primary},
    {"add or remove a member", change_members},
    {"promote past a working primary", promote_past_working_primary},
    {"damage a running node", damage_running_node},
    {"wipe a node", wipe},
    {"stall a replica", stall_replica},
    {"damage a stopped node", damage_stopped_node},
    {"add or remove a search-only replica", change_search_only},
};

void episode_run(Operator *op, uint64_t number) {
    report_note(op->report, "EPISODE: %s", episodes[number % COUNT_OF(episodes)].name);
    episodes[number % COUNT_OF(episodes)].run(op);
    operator_settle(op);
}
