#include "stress/outsider.h"

#include <inttypes.h>
#include <signal.h>

#include "stress/document.h"
#include "stress/feeder.h"
#include "stress/reads.h"

void outsider_come_or_go(Operator *op) {
    Node *node = cluster_outsider(op->cluster);
    if (!node->pid) {
        node_start(op->cluster, node);
        return;
    }
    node_end(op->cluster, node, SIGKILL);
    if (dice_one_in(&op->dice, 3))
        node_wipe(op->cluster, node);
}

void outsider_remove(Operator *op) {
    Node *node = cluster_outsider(op->cluster);
    /* One that has just started may not be watching for SIGTERM yet. */
    AUTO(json_t) *status = node->pid ? client_status(op->client, node) : NULL;
    node_end(op->cluster, node, status ? SIGTERM : SIGKILL);
    node_wipe(op->cluster, node);
}

/* Returns the position of the primary's commit, once it says that the store has that. */
static uint64_t flush_to_store(Operator *op) {
    operator_insist(op, "POST /_flush", NULL);
    for (int64_t deadline = now_ms() + PATIENCE_MS;; operator_wait(op, 10)) {
        AUTO(json_t) *status = client_status(op->client, world_primary(op->world));
        if (flag_at(json_object_get(status, "remote"), "up_to_date"))
            return number_at(status, "commit_position");
        if (!text_is(status, "role", "primary")) {
            operator_settle(op);
            operator_insist(op, "POST /_flush", NULL);
        }
        if (now_ms() > deadline)
            report_fail(op->report, RULE_CONVERGES, "the store does not get up to date: %s",
                        json_dumps(status, JSON_COMPACT));
    }
}

static const char *index_name(const World *world, size_t slot) {
    return slot < LEDGERS ? ledger_name(world->ledgers[slot]) : lineage_name(world->feed);
}

static void await_position(Operator *op, const Node *node, uint64_t position) {
    for (int64_t deadline = now_ms() + PATIENCE_MS;; operator_wait(op, 10)) {
        AUTO(json_t) *status = client_status(op->client, node);
        bool there = true;
        for (size_t slot = 0; slot <= LEDGERS; slot++)
            there &= number_at(status_index(status, index_name(op->world, slot)), "position") >= position;
        if (there)
            return;
        if (now_ms() > deadline)
            report_fail(op->report, RULE_STORE, "n%u does not follow the store to position %" PRIu64 ": %s",
                        node->number, position, json_dumps(status, JSON_COMPACT));
    }
}

static bool read_flushed(Operator *op, const Node *node, const Flushed *flushed) {
    for (size_t slot = 0; slot < LEDGERS; slot++)
        if (!read_listing(op->client, node, node->life, op->world->ledgers[slot],
                          (Floor){flushed->reaches[slot], RULE_STORE}))
            return false;
    return read_feed(op->client, node, node->life,
                     (Period){flushed->feed.from, flushed->feed.to, RULE_STORE});
}

/* A merge may take the primary past the store's checkpoint, so this can take a few tries. */
void outsider_audit(Operator *op, const Flushed *flushed) {
    Node *node = cluster_outsider(op->cluster);
    size_t alike = 0;
    for (int64_t deadline = now_ms() + PATIENCE_MS; alike <= LEDGERS; operator_wait(op, 0)) {
        if (now_ms() > deadline)
            report_fail(op->report, RULE_STORE, "n%u does not reach the primary's checkpoint of %s",
                        node->number, index_name(op->world, alike));
        uint64_t position = flush_to_store(op);
        node_start(op->cluster, node);
        await_position(op, node, position);
        AUTO_FREE char *query = document_query(&op->client->dice);
        if (read_flushed(op, node, flushed))
            while (alike <= LEDGERS && two_answer_alike(op->client, world_primary(op->world), node,
                                                        index_name(op->world, alike), query))
                alike++;
    }
    op->report->counts[COUNT_STORE_AUDITS]++;
}

void outsider_recover(Operator *op, const Flushed *flushed) {
    report_note(op->report, "RECOVER");
    Node *node = cluster_outsider(op->cluster);
    outsider_remove(op);
    node->founds = true;
    node_start(op->cluster, node);
    Lineage *feed = op->world->feed;
    uint64_t cursor = 0;
    for (int64_t deadline = now_ms() + PATIENCE_MS;
         !read_cursor(op->client, node, lineage_name(feed), &cursor) || !read_flushed(op, node, flushed);
         operator_wait(op, 10))
        if (now_ms() > deadline)
            report_fail(op->report, RULE_STORE, "n%u does not recover from the store", node->number);
    lineage_saw_cursor(feed, cursor);
    node_end(op->cluster, node, SIGTERM);
}
