#include "stress/client.h"

#include <inttypes.h>
#include <stdarg.h>

#include "stress/document.h"

void world_note_primary(World *world, const Node *node, uint64_t term) {
    uint64_t known = world->leader, leader = term * NODES_MAX + node->number;
    while (known / NODES_MAX < term && !atomic_compare_exchange_weak(&world->leader, &known, leader))
        continue;
    if (known / NODES_MAX == term && known != leader)
        report_fail(&world->report, RULE_DURABLE, "n%u and n%u have both been the primary of term %" PRIu64,
                    node->number, (unsigned)(known % NODES_MAX), term);
}

Client *client_new(World *world, Dice dice) {
    Client *client = NEW(Client);
    *client = (Client){world, &world->report, dice, http_new(), PATIENCE_MS};
    return client;
}

void client_free(Client *client) {
    for (size_t i = 0; i < NODES_MAX; i++)
        json_decref(client->last[i].status);
    http_free(client->http);
    free(client);
}

Node *client_node(Client *client) {
    Cluster *cluster = &client->world->cluster;
    Node *favourite = client->world->favourite;
    if (favourite && !dice_one_in(&client->dice, 16))
        return favourite;
    if (client->home && !dice_one_in(&client->dice, 40))
        return client->home;
    do
        client->home = &cluster->nodes[dice_below(&client->dice, cluster->count)];
    while (!client->home->wanted);
    return client->home;
}

Ledger *client_ledger(Client *client) {
    return client->world->ledgers[dice_below(&client->dice, LEDGERS)];
}

/* A third of the operations fight over two ids, which move on so that no history grows too long. */
unsigned client_id(Client *client, Ledger *ledger) {
    if (dice_one_in(&client->dice, 3))
        return (unsigned)(ledger_size(ledger) / 128 + dice_below(&client->dice, 2)) % IDS;
    return dice_below(&client->dice, IDS);
}

Reply client_call(Client *client, const Node *node, const char *body, const char *format, ...) {
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    Reply reply = http_call(client->http, node->http.number, client->patience_ms, line, body);
    if (reply.status > STATUS_NO_REPLY && !reply.json)
        report_fail(client->report, RULE_NO_DAMAGE, "n%u answers %s with what is not JSON: %.300s",
                    node->number, line, buffer_text(&reply.text));
    return reply;
}

Outcome client_failure(Client *client, const Node *node, long status, const json_t *body) {
    const json_t *error = json_object_get(body, "error");
    client->home = NULL;
    if (status == STATUS_NOT_SENT || status == 503 || status == 429)
        return OUTCOME_REFUSED;
    if (status == STATUS_NO_REPLY || (status == 500 && text_is(error, "type", "outcome_unknown_exception")))
        return OUTCOME_UNKNOWN;
    if (status == 500 && text_is(error, "type", "corrupt_index_exception") && client->world->damaged) {
        client->report->counts[COUNT_DAMAGE_ERRORS]++;
        return OUTCOME_UNKNOWN;
    }
    report_fail(client->report,
                text_is(error, "type", "index_not_found_exception") ? RULE_DURABLE : RULE_REPLIES,
                "n%u answers %ld: %.600s", node->number, status, json_dumps(body, JSON_COMPACT));
}

const json_t *status_index(const json_t *status, const char *name) {
    size_t i;
    const json_t *index;
    json_array_foreach (json_object_get(status, "indices"), i, index)
        if (text_is(index, "name", name))
            return index;
    return NULL;
}

const json_t *status_node(const json_t *status, const Node *node) {
    AUTO_FREE char *address = xformat("127.0.0.1:%u", node->proxy.number);
    size_t i;
    const json_t *entry, *found = NULL;
    /* A wiped node may be there under its old id too. */
    json_array_foreach (json_object_get(status, "nodes"), i, entry)
        if (text_is(entry, "address", address) && !flag_at(found, "in_sync"))
            found = entry;
    return found;
}

static bool goes_back(const json_t *before, const json_t *after) {
    static const char *const order[] = {"term", "restarts", "version"};
    if (!after || number_at(after, "position") < number_at(before, "position"))
        return true;
    for (size_t i = 0; i < COUNT_OF(order); i++)
        if (number_at(after, order[i]) != number_at(before, order[i]))
            return number_at(after, order[i]) < number_at(before, order[i]);
    return false;
}

static bool status_goes_back(const World *world, const json_t *before, const json_t *after, bool same_life) {
    if (!json_equal(json_object_get(before, "node_id"), json_object_get(after, "node_id")))
        return false;
    if (number_at(after, "term") < number_at(before, "term"))
        return true;
    for (size_t i = 0; i < LEDGERS && world->ledgers[i]; i++) {
        const json_t *old = status_index(before, ledger_name(world->ledgers[i]));
        const json_t *new = status_index(after, ledger_name(world->ledgers[i]));
        /* A restarted node is back at its last commit, and no further. */
        if (old && (same_life ? goes_back(old, new)
                              : new &&number_at(new, "position") < number_at(before, "commit_position")))
            return true;
    }
    return false;
}

json_t *client_status(Client *client, const Node *node) {
    unsigned life = node->life;
    AUTO_REPLY reply = client_call(client, node, NULL, "GET /_nrtd/status");
    if (reply.status != 200) {
        client_failure(client, node, reply.status, reply.json);
        return NULL;
    }
    life = life == node->life ? life : 0;
    __auto_type last = &client->last[node->number];
    if (status_goes_back(client->world, last->status, reply.json, life && life == last->life))
        report_fail(client->report, RULE_FORWARD, "n%u goes from\n%s\nto\n%s", node->number,
                    json_dumps(last->status, JSON_COMPACT), buffer_text(&reply.text));
    if (text_is(reply.json, "role", "primary"))
        world_note_primary(client->world, node, number_at(reply.json, "term"));
    json_decref(last->status);
    last->status = json_incref(reply.json);
    last->life = life;
    return TAKE(reply.json);
}

Fact client_fact(Client *client, const Node *node, const json_t *reply, bool with_ballast) {
    const json_t *source = json_object_get(reply, "_source");
    char *end = NULL;
    unsigned long id = strtoul(text_at(reply, "_id"), &end, 10);
    if (*end || id >= IDS || (source && !document_is_sound(source, (unsigned)id, with_ballast)))
        report_fail(client->report, RULE_NO_DAMAGE, "n%u serves a document that nobody wrote: %.900s",
                    node->number, json_dumps(reply, JSON_COMPACT));
    State state = {true, number_at(reply, "_version"), number_at(source, "put"), number_at(source, "patch")};
    return (Fact){(unsigned)id, number_at(reply, "_seq_no"), number_at(reply, "_primary_term"), state};
}
