#include "stress/etcd_faults.h"

#include <signal.h>

static void set_paths(Operator *op, const Node *one, const Node *other, Path path) {
    proxy_set_path(op->world->proxy, one, other, path);
    proxy_set_path(op->world->proxy, other, one, path);
}

static void kill_member(Operator *op, Node *member, const Node *node UNUSED) {
    node_end(op->cluster, member, SIGKILL);
    op->report->counts[COUNT_ETCD_KILLS]++;
}

static void pause_member(Operator *op, Node *member, const Node *node UNUSED) {
    node_pause(op->cluster, member);
}

static void split_off(Operator *op, Node *member, const Node *node UNUSED) {
    report_note(op->report, "cut %s off from the rest of etcd", member->name);
    EACH_ETCD(other, op->cluster)
    if (other != member)
        set_paths(op, member, other, (Path){.cut = true});
    op->report->counts[COUNT_ETCD_SPLITS]++;
}

/* With only the answers cut, a swap takes effect and its node does not learn of that. */
static void cut_from_node(Operator *op, Node *member, const Node *node) {
    bool both_ways = dice_one_in(&op->dice, 2);
    report_note(op->report, "cut %s %s %s", member->name, both_ways ? "<->" : "->", node->name);
    proxy_set_path(op->world->proxy, member, node, (Path){.cut = true});
    proxy_set_path(op->world->proxy, node, member, (Path){.cut = both_ways});
    op->report->counts[COUNT_ETCD_CUTS]++;
}

typedef void Fault(Operator *op, Node *member, const Node *node);

static void strike_members(Operator *op, Fault *fault, unsigned count, const Node *node) {
    unsigned first = dice_below(&op->dice, ETCD_MEMBERS);
    for (unsigned i = 0; i < count; i++)
        fault(op, &cluster_etcd(op->cluster)[(first + i) % ETCD_MEMBERS], node);
    op->report->counts[COUNT_ETCD_OUTAGES] += count > ETCD_MEMBERS / 2 && fault != cut_from_node;
}

void etcd_strike(Operator *op) {
    static Fault *const faults[] = {kill_member, pause_member, split_off, cut_from_node};
    Fault *fault = faults[dice_below(&op->dice, COUNT_OF(faults))];
    unsigned count = dice_one_in(&op->dice, 2) ? 1 : 2 + dice_below(&op->dice, 2);
    strike_members(op, fault, count,
                   dice_one_in(&op->dice, 2) ? world_primary(op->world) : operator_pick(op, false));
}

void etcd_halt(Operator *op) {
    strike_members(op, kill_member, 2 + dice_below(&op->dice, 2), NULL);
}

void etcd_hide_from(Operator *op, const Node *node) {
    report_note(op->report, "cut %s off from etcd", node->name);
    EACH_ETCD(member, op->cluster) {
        set_paths(op, member, node, (Path){.cut = true});
        op->report->counts[COUNT_ETCD_CUTS]++;
    }
}

void etcd_mend(Operator *op) {
    report_note(op->report, "mend etcd");
    EACH_ETCD(member, op->cluster) {
        for (Node *other = op->cluster->nodes; other < cluster_end(op->cluster); other++)
            set_paths(op, member, other, (Path){0});
        node_resume(op->cluster, member);
        node_start(op->cluster, member);
    }
}
