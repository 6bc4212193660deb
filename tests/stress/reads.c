#include "stress/reads.h"

#include "stress/document.h"

static bool is_not_found(const Reply *reply) {
    return reply->status == 404 && json_is_false(json_object_get(reply->json, "found"));
}

bool read_document(Client *client, const Node *node, Ledger *ledger, unsigned id) {
    Ticket ticket = ledger_call(ledger, id, (Op){OP_READ, .node = node->number});
    AUTO_REPLY reply = client_call(client, node, NULL, "GET /%s/_doc/%u", ledger_name(ledger), id);
    if (reply.status != 200 && !is_not_found(&reply)) {
        client_failure(client, node, reply.status, reply.json);
        return false;
    }
    Fact fact = reply.status == 200 ? client_fact(client, node, reply.json, true) : (Fact){0};
    ledger_return(ledger, ticket, OUTCOME_DONE, fact, false);
    client->report->counts[COUNT_GETS]++;
    return true;
}

/* A node that is catching up may not have the index yet. */
static bool lacks_index(const Reply *reply) {
    return reply_is_error(reply, "index_not_found_exception");
}

static void read_locally(Client *client, const Node *node, Ledger *ledger, unsigned id) {
    AUTO_REPLY reply =
        client_call(client, node, NULL, "GET /%s/_doc/%u?realtime=false", ledger_name(ledger), id);
    if (reply.status == 200)
        ledger_saw(ledger, node, client_fact(client, node, reply.json, true));
    else if (!is_not_found(&reply) && !lacks_index(&reply))
        client_failure(client, node, reply.status, reply.json);
}

void step_get(Client *client) {
    Ledger *ledger = client_ledger(client);
    if (dice_one_in(&client->dice, 5))
        read_locally(client, client_node(client), ledger, client_id(client, ledger));
    else
        read_document(client, client_node(client), ledger, client_id(client, ledger));
}

static void take_hits(Client *client, const json_t *reply, bool with_ballast, Listing *listing) {
    const json_t *hits = json_object_get(reply, "hits"), *list = json_object_get(hits, "hits"), *hit;
    size_t i;
    json_array_foreach (list, i, hit) {
        Fact fact = client_fact(client, listing->node, hit, with_ballast);
        if (listing->documents[fact.id].state.present || !fact.state.put)
            report_fail(client->report, RULE_WHOLE, "n%u lists %s/%u twice, or without its source",
                        listing->node->number, text_at(hit, "_index"), fact.id);
        listing->documents[fact.id] = fact;
    }
    if (number_at(json_object_get(hits, "total"), "value") != json_array_size(list))
        report_fail(client->report, RULE_WHOLE, "n%u lists %zu hits, and gives another total",
                    listing->node->number, json_array_size(list));
}

bool read_hits(Client *client, const char *index, Listing *listing) {
    const Node *node = listing->node;
    bool with_ballast = dice_one_in(&client->dice, 4) || client->world->damaged;
    AUTO_REPLY reply =
        client_call(client, node, NULL, "GET /%s/_search?size=%u&version&seq_no_primary_term%s", index,
                    2 * IDS, with_ballast ? "" : "&_source_excludes=ballast");
    listing->absent = lacks_index(&reply);
    if (reply.status != 200 && !listing->absent) {
        client_failure(client, node, reply.status, reply.json);
        return false;
    }
    listing->life = node->life == listing->life ? listing->life : 0;
    take_hits(client, reply.json, with_ballast, listing);
    return true;
}

bool read_listing(Client *client, const Node *node, unsigned life, Ledger *ledger, Floor floor) {
    Floor floors[] = {{ledger_node_reach(ledger, node, life), RULE_FORWARD}, floor};
    Listing listing = {node, life};
    if (!read_hits(client, ledger_name(ledger), &listing))
        return false;
    ledger_check_listing(ledger, &listing, floors, listing.life ? COUNT_OF(floors) : 0);
    client->report->counts[COUNT_SEARCHES]++;
    return listing.life;
}

/* The answer and its checkpoint, or NULL if that changed meanwhile. */
static json_t *answer_of(Client *client, const Node *node, const char *index, const char *query) {
    unsigned life = node->life;
    AUTO(json_t) *before = node_runs(node) ? client_status(client, node) : NULL;
    if (!status_index(before, index))
        return NULL;
    AUTO_REPLY reply = client_call(client, node, query, "POST /%s/_search", index);
    if (reply.status != 200) {
        if (!lacks_index(&reply))
            client_failure(client, node, reply.status, reply.json);
        return NULL;
    }
    client->report->counts[COUNT_SEARCHES]++;
    AUTO(json_t) *after = client_status(client, node);
    if (life != node->life || !json_equal(status_index(before, index), status_index(after, index)))
        return NULL;
    json_object_del(reply.json, "took");
    return json_pack("{si sO sO}", "node", node->number, "checkpoint", status_index(after, index), "reply",
                     reply.json);
}

/* Adds the node's answer to the others. Returns whether it could be held against one of them. */
static bool compare_answer(Client *client, const Node *node, const char *index, const char *query,
                           json_t *answers) {
    AUTO(json_t) *answer = answer_of(client, node, index, query);
    size_t i;
    const json_t *other;
    json_array_foreach (answers, i, other) {
        if (!json_equal(json_object_get(answer, "checkpoint"), json_object_get(other, "checkpoint")))
            continue;
        if (!json_equal(json_object_get(answer, "reply"), json_object_get(other, "reply")))
            report_fail(client->report, RULE_ONE_ANSWER, "%s gets\n%s\nand\n%s", query,
                        json_dumps(other, JSON_COMPACT), json_dumps(answer, JSON_COMPACT));
        client->report->counts[COUNT_COMPARISONS]++;
        return true;
    }
    if (answer)
        json_array_append(answers, answer);
    return false;
}

bool all_answer_alike(Client *client, const char *index, const char *query) {
    AUTO(json_t) *answers = json_array();
    unsigned nodes = 0, compared = 0;
    EACH_NODE(node, &client->world->cluster) {
        nodes += node->wanted;
        compared += compare_answer(client, node, index, query, answers);
    }
    return compared == nodes - 1;
}

bool two_answer_alike(Client *client, const Node *one, const Node *other, const char *index,
                      const char *query) {
    AUTO(json_t) *answers = json_array();
    compare_answer(client, one, index, query, answers);
    return compare_answer(client, other, index, query, answers);
}

/* A node that calls itself green has caught up with what was refreshed before it started. */
static void list_with_health(Client *client, const Node *node, Ledger *ledger) {
    unsigned life = node->life;
    int64_t started = node->started;
    AUTO(json_t) *status = client_status(client, node);
    Floor floor = {0, RULE_FORWARD};
    if (text_is(status, "health", "green"))
        floor.reach = ledger_refreshed_reach(ledger, started, number_at(status, "term"));
    read_listing(client, node, life, ledger, floor);
}

void step_search(Client *client) {
    Ledger *ledger = client_ledger(client);
    if (dice_one_in(&client->dice, 3)) {
        AUTO_FREE char *query = document_query(&client->dice);
        all_answer_alike(client, ledger_name(ledger), query);
        return;
    }
    client->home = NULL;
    const Node *node = client_node(client);
    if (node_runs(node))
        list_with_health(client, node, ledger);
}

Witness witness_begin(World *world) {
    Witness witness = {world_primary(world)};
    EACH_NODE(node, &world->cluster)
    witness.lives[node->number] = node->pid ? node->life : 0;
    return witness;
}

uint64_t witness_term(Client *client, const Witness *witness) {
    AUTO(json_t) *status = client_status(client, witness->primary);
    bool same_life = witness->primary->life == witness->lives[witness->primary->number];
    return same_life && text_is(status, "role", "primary") ? number_at(status, "term") : 0;
}

/* A node that is in sync afterwards was either waited for, or has caught up since. */
void witness_in_sync(Client *client, const Witness *witness, uint64_t term, bool bound[NODES_MAX]) {
    AUTO(json_t) *status = client_status(client, witness->primary);
    if (!text_is(status, "role", "primary") || number_at(status, "term") != term ||
        witness->primary->life != witness->lives[witness->primary->number])
        return;
    EACH_NODE(node, &client->world->cluster)
    if (flag_at(status_node(status, node), "in_sync"))
        bound[node->number] = node_runs(node) && node->life == witness->lives[node->number];
}

void witness_refresh(Client *client, const Witness *witness, uint64_t term, Ledger *ledger, uint64_t reach) {
    bool bound[NODES_MAX] = {0};
    ledger_note_refresh(ledger, reach, term);
    witness_in_sync(client, witness, term, bound);
    EACH_NODE(node, &client->world->cluster)
    if (bound[node->number] &&
        read_listing(client, node, witness->lives[node->number], ledger, (Floor){reach, RULE_VISIBLE}))
        client->report->counts[COUNT_VISIBILITY_CHECKS]++;
}
