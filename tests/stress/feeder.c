#include "stress/feeder.h"

#include <inttypes.h>

#include "stress/document.h"
#include "stress/reads.h"
#include "stress/upkeep.h"

enum {
    /* Of a state that a rollback has left, too. */
    MAX_AGE_MS = 15000,
};

bool read_cursor(Client *client, const Node *node, const char *index, uint64_t *cursor) {
    AUTO_REPLY reply = client_call(client, node, NULL, "GET /%s/_cursor", index);
    if (reply.status != 200)
        client_failure(client, node, reply.status, reply.json);
    *cursor = strtoull(text_at(reply.json, "cursor"), NULL, 10);
    return reply.status == 200;
}

bool read_feed(Client *client, const Node *node, unsigned life, Period period) {
    Lineage *feed = client->world->feed;
    Period since_shown = lineage_from_shown(feed, node, life);
    Listing listing = {node, life};
    if (!read_hits(client, lineage_name(feed), &listing))
        return false;
    lineage_follow_listing(feed, &listing,
                           listing.life ? since_shown : (Period){0, SIZE_MAX, RULE_REAL_STATE});
    if (listing.life)
        lineage_check_listing(feed, &listing, period);
    client->report->counts[COUNT_FEED_SEARCHES]++;
    return listing.life;
}

void step_watch(Client *client) {
    Cluster *cluster = &client->world->cluster;
    const Node *node = &cluster->nodes[dice_below(&client->dice, cluster->count + 1)];
    if (!node_runs(node))
        return;
    read_feed(client, node, node->life, (Period){0, SIZE_MAX, RULE_REAL_STATE});
    /* The other readers keep to the cluster. */
    if (node == cluster_outsider(cluster))
        read_listing(client, node, node->life, client_ledger(client), (Floor){0});
}

static bool learn_cursor(Client *client, const Node *node) {
    uint64_t cursor = 0;
    if (!read_cursor(client, node, lineage_name(client->world->feed), &cursor))
        return false;
    lineage_saw_cursor(client->world->feed, cursor);
    return true;
}

static void put_batch(Buffer *out, const FeedBatch *batch) {
    for (size_t i = 0; i < batch->count; i++) {
        bool deletes = batch->changes[i].deletes;
        buffer_printf(out, "{\"%s\":{\"_id\":\"%u\"}}\n", deletes ? "delete" : "index", batch->changes[i].id);
        if (deletes)
            continue;
        document_put(out, batch->changes[i].id, batch->number);
        buffer_append_u8(out, '\n');
    }
}

static Outcome outcome_of(Client *client, const Node *node, long status, const json_t *body) {
    if (json_object_get(body, "result"))
        return OUTCOME_DONE;
    return status == 409 ? OUTCOME_REJECTED : client_failure(client, node, status, body);
}

static void send_batch(Client *client, const Node *node) {
    Lineage *feed = client->world->feed;
    FeedBatch batch = lineage_call_batch(feed);
    AUTO_BUFFER body = {0};
    put_batch(&body, &batch);
    AUTO_FREE char *base = batch.base ? xformat("%u", batch.base) : xstrdup("");
    AUTO_REPLY reply = client_call(client, node, buffer_text(&body), "POST /%s/_bulk?cursor=%u&if_cursor=%s",
                                   lineage_name(feed), batch.number, base);
    uint64_t seq_nos[CHANGES_MAX];
    Outcome outcome = OUTCOME_UNKNOWN;
    for (size_t i = 0; i < batch.count; i++) {
        const json_t *item = json_object_get(json_array_get(json_object_get(reply.json, "items"), i),
                                             batch.changes[i].deletes ? "delete" : "index");
        Outcome of_item = outcome_of(client, node, item ? (long)number_at(item, "status") : reply.status,
                                     item ?: reply.json);
        outcome = i == 0 || of_item == outcome ? of_item : OUTCOME_UNKNOWN;
        seq_nos[i] = number_at(item, "_seq_no");
    }
    lineage_return_batch(feed, outcome, seq_nos);
    client->report->counts[COUNT_BATCHES] += outcome == OUTCOME_DONE;
}

/* Its entries, oldest first. NULL if the node gave no answer. */
static json_t *read_history(Client *client, const Node *node) {
    AUTO_REPLY reply = client_call(client, node, NULL, "GET /%s/_history", lineage_name(client->world->feed));
    if (reply.status != 200)
        client_failure(client, node, reply.status, reply.json);
    return reply.status == 200 ? json_incref(json_object_get(reply.json, "checkpoints")) : NULL;
}

static uint64_t cursor_of(const json_t *entry) {
    return strtoull(text_at(entry, "cursor"), NULL, 10);
}

/* A rollback that was slow to arrive may have left a newer state since, which then has the place. And
 * an entry with a damaged file is dropped. */
static void check_left_is_retained(Client *client, const Witness *witness, uint64_t term, const char *left,
                                   int64_t called) {
    AUTO(json_t) *entries = read_history(client, witness->primary);
    if (!entries || client->world->damaged || term != witness_term(client, witness) ||
        now_ms() - called > MAX_AGE_MS / 2)
        return;
    size_t i;
    const json_t *entry;
    json_array_foreach (entries, i, entry)
        if (text_is(entry, "id", left) ||
            (text_is(entry, "reason", "rollback") && strverscmp(text_at(entry, "id"), left) > 0))
            return;
    report_fail(client->report, RULE_ROLLBACK, "n%u does not retain %s, which a rollback left: %s",
                witness->primary->number, left, json_dumps(entries, JSON_COMPACT));
}

static void check_in_sync_nodes(Client *client, const Witness *witness, uint64_t term) {
    bool bound[NODES_MAX] = {0};
    Period period = lineage_from_now(client->world->feed, RULE_ROLLBACK);
    witness_in_sync(client, witness, term, bound);
    EACH_NODE(node, &client->world->cluster)
    if (bound[node->number] && read_feed(client, node, witness->lives[node->number], period))
        client->report->counts[COUNT_REPLACEMENT_CHECKS]++;
}

static Outcome rollback_outcome(Client *client, const Node *node, const Reply *reply) {
    if (reply->status == 200)
        return OUTCOME_DONE;
    /* The entry has expired or is not on this primary, or its files are in a store that is absent or has let
     * them go. */
    if (reply_is_error(reply, "resource_not_found_exception") ||
        reply_is_error(reply, "no_such_file_exception") ||
        (reply_is_error(reply, "i_o_exception") && client->world->store_was_absent))
        return OUTCOME_REFUSED;
    return client_failure(client, node, reply->status, reply->json);
}

static void roll_back(Client *client, const Node *node) {
    Lineage *feed = client->world->feed;
    AUTO(json_t) *entries = read_history(client, node);
    if (json_array_size(entries) == 0)
        return;
    const json_t *target = json_array_get(entries, dice_below(&client->dice, json_array_size(entries)));
    AUTO_FREE char *body = xformat("{\"checkpoint\":\"%s\"}", text_at(target, "id"));
    Witness witness = witness_begin(client->world);
    uint64_t term = dice_one_in(&client->dice, 3) ? 0 : witness_term(client, &witness);
    node = term ? witness.primary : node;

    int64_t called = now_ms();
    lineage_call_rollback(feed, cursor_of(target));
    AUTO_REPLY reply = client_call(client, node, body, "POST /%s/_rollback", lineage_name(feed));
    Outcome outcome = rollback_outcome(client, node, &reply);
    const json_t *left = json_object_get(reply.json, "from");
    report_note(client->report, "rollback of %s to %s, cursor %" PRIu64 ", through n%u: %ld %s",
                lineage_name(feed), text_at(target, "id"), cursor_of(target), node->number, reply.status,
                buffer_text(&reply.text));
    lineage_return_rollback(feed, outcome, cursor_of(left));
    if (outcome != OUTCOME_DONE) {
        client->report
            ->counts[outcome == OUTCOME_REFUSED ? COUNT_REFUSED_ROLLBACKS : COUNT_UNKNOWN_ROLLBACKS]++;
        return;
    }
    client->report->counts[COUNT_ROLLBACKS]++;
    client->report->counts[COUNT_STORE_ROLLBACKS] += !flag_at(target, "held");
    if (!term || term != witness_term(client, &witness))
        return;
    if (upkeep_succeeded(client, node, &reply))
        check_in_sync_nodes(client, &witness, term);
    check_left_is_retained(client, &witness, term, text_at(left, "id"), called);
}

/* Now and then it writes blind, and leaves it to if_cursor to notice what has happened meanwhile. */
void step_feed(Client *client) {
    const Node *node = client_node(client);
    if (!dice_one_in(&client->dice, 4) && !learn_cursor(client, node))
        return;
    if (dice_one_in(&client->dice, 10)) {
        client->patience_ms = MAX(client->patience_ms, SLOW_REQUEST_MS);
        roll_back(client, node);
    } else {
        send_batch(client, node);
    }
}

void feeder_open(Operator *op) {
    AUTO_FREE char *name = xformat("feed-%" PRIu64, ++op->world->last_tag);
    AUTO_FREE char *line = xformat("PUT /%s", name);
    AUTO_FREE char *body =
        xformat("{\"settings\":{\"refresh_interval\":\"200ms\",\"history.interval\":\"500ms\","
                "\"history.max_count\":%d,\"history.max_age\":\"%dms\"},\"mappings\":" DOCUMENT_MAPPINGS "}",
                HISTORY_COUNT, MAX_AGE_MS);
    operator_insist(op, line, body);
    op->world->feed = lineage_new(op->report, name);
}

/* A request of unknown outcome may still land, so this can take a few tries. */
static bool nodes_agree(Operator *op, Period *period) {
    const char *name = lineage_name(op->world->feed);
    if (!learn_cursor(op->client, world_primary(op->world)))
        return false;
    *period = lineage_from_now(op->world->feed, RULE_ROLLBACK);
    AUTO_FREE char *line = xformat("POST /%s/_refresh", name);
    operator_insist(op, line, NULL);
    if (!all_answer_alike(op->client, name, EVERY_DOCUMENT))
        return false;
    EACH_NODE(node, op->cluster)
    if (node->wanted && !read_feed(op->client, node, node->life, *period))
        return false;
    return true;
}

Period feeder_audit(Operator *op) {
    Period period;
    for (int64_t deadline = now_ms() + PATIENCE_MS; !nodes_agree(op, &period); operator_wait(op, 50))
        if (now_ms() > deadline)
            report_fail(op->report, RULE_CONVERGES, "the nodes do not reach one checkpoint of %s",
                        lineage_name(op->world->feed));
    return period;
}
