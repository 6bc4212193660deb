#include "stress/upkeep.h"

#include <inttypes.h>

#include "stress/reads.h"

bool upkeep_succeeded(Client *client, const Node *node, const Reply *reply) {
    if (reply->status != 200)
        client_failure(client, node, reply->status, reply->json);
    return reply->status == 200 && !number_at(json_object_get(reply->json, "_shards"), "failed") &&
           !json_is_false(json_object_get(reply->json, "acknowledged")) &&
           !json_is_false(json_object_get(reply->json, "shards_acknowledged"));
}

static void refresh(Client *client, Ledger *ledger) {
    Witness witness = witness_begin(client->world);
    uint64_t term = witness_term(client, &witness), reach = ledger_reach(ledger);
    AUTO_REPLY reply = client_call(client, witness.primary, NULL, "POST /%s/_refresh", ledger_name(ledger));
    /* A node that forwards the request resolves the name itself, and may not have the index yet. */
    if (reply_is_error(&reply, "index_not_found_exception") ||
        !upkeep_succeeded(client, witness.primary, &reply))
        return;
    client->report->counts[COUNT_REFRESHES]++;
    if (term && term == witness_term(client, &witness))
        witness_refresh(client, &witness, term, ledger, reach);
}

void step_upkeep(Client *client) {
    static const struct {
        const char *route;
        Count count;
    } jobs[] = {{"_flush", COUNT_FLUSHES},
                {"_forcemerge?max_num_segments=1", COUNT_FORCE_MERGES},
                {"_forcemerge?only_expunge_deletes=true", COUNT_FORCE_MERGES}};
    Ledger *ledger = client_ledger(client);
    size_t job = dice_below(&client->dice, 2 * COUNT_OF(jobs));
    if (job >= COUNT_OF(jobs)) {
        refresh(client, ledger);
        return;
    }
    const Node *node = client_node(client);
    AUTO_REPLY reply = client_call(client, node, NULL, "POST /%s/%s", ledger_name(ledger), jobs[job].route);
    if (!reply_is_error(&reply, "index_not_found_exception") && upkeep_succeeded(client, node, &reply))
        client->report->counts[jobs[job].count]++;
}

/* Sends a mapping with one new field, which every in-sync node must then know. */
static bool define(Client *client, const char *index, const char *route, const char *body,
                   const char *field) {
    Witness witness = witness_begin(client->world);
    uint64_t term = witness_term(client, &witness);
    AUTO_REPLY reply = client_call(client, witness.primary, body, "PUT /%s%s", index, route);
    if ((!term && reply.status == 404) || !upkeep_succeeded(client, witness.primary, &reply))
        return false;
    client->report->counts[COUNT_DEFINITIONS]++;
    bool bound[NODES_MAX] = {0};
    witness_in_sync(client, &witness, term, bound);
    EACH_NODE(node, &client->world->cluster) {
        if (!bound[node->number])
            continue;
        AUTO_REPLY shown = client_call(client, node, NULL, "GET /%s/_mapping", index);
        if ((shown.status == 200 || shown.status == 404) && node->life == witness.lives[node->number] &&
            !strstr(buffer_text(&shown.text), field))
            report_fail(client->report, RULE_VISIBLE, "n%u is in sync, but lacks the field %s of %s: %s",
                        node->number, field, index, buffer_text(&shown.text));
    }
    return true;
}

void step_define(Client *client) {
    AUTO_FREE char *index = xformat("scratch-%" PRIu64, ++client->world->last_tag);
    if (!define(client, index, "", "{\"mappings\":{\"properties\":{\"first\":{\"type\":\"long\"}}}}",
                "first"))
        return;
    define(client, index, "/_mapping", "{\"properties\":{\"second\":{\"type\":\"text\"}}}", "second");
    const Node *node = client_node(client);
    AUTO_REPLY reply = client_call(client, node, NULL, "DELETE /%s?ignore_unavailable=true", index);
    upkeep_succeeded(client, node, &reply);
}
