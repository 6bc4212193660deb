#include "stress/writes.h"

#include <inttypes.h>

#include "stress/document.h"
#include "stress/reads.h"

enum {
    BULK_MAX = 12
};

typedef struct {
    unsigned id;
    Op op; /* OP_READ stands for an update that changes nothing */
    Fact condition;
    Ticket ticket;
} Write;

/* What came of a request, for promise 6. */
typedef struct {
    uint64_t reach, term;
    bool missed; /* some copy was not refreshed */
} Effect;

static Write plan(Client *client, const Node *node, Ledger *ledger, OpKind kind, bool conditional) {
    Write write = {client_id(client, ledger), {kind, .tag = ++client->world->last_tag, .node = node->number}};
    if (conditional && (kind == OP_INDEX || kind == OP_UPDATE || kind == OP_DELETE))
        write.condition = ledger_last_live(ledger, write.id);
    write.op.if_version = write.condition.state.version;
    write.ticket = ledger_call(ledger, write.id, write.op);
    return write;
}

static Write plan_any(Client *client, const Node *node, Ledger *ledger) {
    static const OpKind kinds[] = {OP_INDEX,  OP_INDEX,  OP_INDEX,  OP_INDEX,  OP_CREATE, OP_UPDATE,
                                   OP_UPDATE, OP_UPSERT, OP_DELETE, OP_DELETE, OP_READ};
    OpKind kind = kinds[dice_below(&client->dice, COUNT_OF(kinds))];
    return plan(client, node, ledger, kind, dice_one_in(&client->dice, 4));
}

static const struct {
    const char *action, *method, *route;
} forms[] = {
    [OP_INDEX] = {"index", "PUT", "_doc"},       [OP_CREATE] = {"create", "PUT", "_create"},
    [OP_UPDATE] = {"update", "POST", "_update"}, [OP_UPSERT] = {"update", "POST", "_update"},
    [OP_DELETE] = {"delete", "DELETE", "_doc"},  [OP_READ] = {"update", "POST", "_update"},
};

static void put_body(Buffer *out, const Write *write) {
    OpKind kind = write->op.kind;
    if (kind == OP_DELETE)
        return;
    if (kind == OP_READ)
        buffer_printf(out, "{\"doc\":{\"id\":%u}}", write->id);
    if (kind == OP_UPDATE || kind == OP_UPSERT)
        buffer_printf(out, "{\"doc\":{\"patch\":%" PRIu64 "}%s", write->op.tag,
                      kind == OP_UPSERT ? ",\"upsert\":" : "}");
    if (kind == OP_INDEX || kind == OP_CREATE || kind == OP_UPSERT)
        document_put(out, write->id, write->op.tag);
    buffer_append_text(out, kind == OP_UPSERT ? "}\n" : "\n");
}

static void take_success(Client *client, const Node *node, Ledger *ledger, const Write *write,
                         const json_t *body, Effect *effect) {
    OpKind kind = write->op.kind;
    bool existed = text_is(body, "result",
                           kind == OP_DELETE ? "deleted"
                           : kind == OP_READ ? "noop"
                                             : "updated");
    Fact fact = client_fact(client, node, body, true);
    if (fact.id != write->id ||
        (!existed &&
         (kind == OP_READ || !text_is(body, "result", kind == OP_DELETE ? "not_found" : "created"))))
        report_fail(client->report, RULE_REPLIES, "n%u answers the %s of id %u with %s", node->number,
                    forms[kind].action, write->id, json_dumps(body, JSON_COMPACT));
    fact.state.present = kind != OP_DELETE;
    ledger_return(ledger, write->ticket, OUTCOME_DONE, fact, existed);
    client->report->counts[kind == OP_READ ? COUNT_CONFLICTS : COUNT_ACKNOWLEDGED]++;
    if (kind == OP_READ)
        return;
    /* A bulk's items may be split by a failover, and only the last part is then refreshed for sure. */
    effect->missed |= number_at(json_object_get(body, "_shards"), "failed") > 0 ||
                      (effect->term && effect->term != fact.term);
    effect->reach = MAX(effect->reach, fact.seq_no + 1);
    effect->term = fact.term;
}

static void take_result(Client *client, const Node *node, Ledger *ledger, const Write *write, long status,
                        const json_t *body, Effect *effect) {
    if (json_object_get(body, "result")) {
        take_success(client, node, ledger, write, body, effect);
        return;
    }
    const json_t *error = json_object_get(body, "error");
    bool missing = text_is(error, "type", "document_missing_exception");
    if (missing || text_is(error, "type", "version_conflict_engine_exception")) {
        const char *told = strstr(text_at(error, "reason"), "current version [");
        Fact fact = {.state.version = told ? strtoull(strchr(told, '[') + 1, NULL, 10) : 0};
        ledger_return(ledger, write->ticket,
                      missing && write->op.kind == OP_READ ? OUTCOME_DONE : OUTCOME_REJECTED, fact, false);
        client->report->counts[COUNT_CONFLICTS]++;
        return;
    }
    Outcome outcome = client_failure(client, node, status, body);
    ledger_return(ledger, write->ticket, outcome, (Fact){0}, false);
    client->report->counts[outcome == OUTCOME_REFUSED ? COUNT_REFUSED : COUNT_UNKNOWN]++;
    effect->missed = true;
}

static Effect send_one(Client *client, const Node *node, Ledger *ledger, Write write, const char *refresh) {
    AUTO_BUFFER body = {0};
    AUTO_BUFFER condition = {0};
    put_body(&body, &write);
    if (write.op.if_version)
        buffer_printf(&condition, "&if_seq_no=%" PRIu64 "&if_primary_term=%" PRIu64, write.condition.seq_no,
                      write.condition.term);
    AUTO_REPLY reply = client_call(client, node, buffer_text(&body), "%s /%s/%s/%u?refresh=%s%s",
                                   forms[write.op.kind].method, ledger_name(ledger),
                                   forms[write.op.kind].route, write.id, refresh, buffer_text(&condition));
    Effect effect = {0};
    take_result(client, node, ledger, &write, reply.status, reply.json, &effect);
    return effect;
}

static Effect send_bulk(Client *client, const Node *node, Ledger *ledger, const char *refresh) {
    Write writes[BULK_MAX];
    size_t count = 2 + dice_below(&client->dice, BULK_MAX - 1);
    AUTO_BUFFER body = {0};
    for (Write *write = writes; write < writes + count; write++) {
        *write = plan_any(client, node, ledger);
        buffer_printf(&body, "{\"%s\":{\"_id\":\"%u\"", forms[write->op.kind].action, write->id);
        if (write->op.if_version)
            buffer_printf(&body, ",\"if_seq_no\":%" PRIu64 ",\"if_primary_term\":%" PRIu64,
                          write->condition.seq_no, write->condition.term);
        buffer_append_text(&body, "}}\n");
        put_body(&body, write);
    }
    AUTO_REPLY reply = client_call(client, node, buffer_text(&body), "POST /%s/_bulk?refresh=%s",
                                   ledger_name(ledger), refresh);
    Effect effect = {0};
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_object_get(json_array_get(json_object_get(reply.json, "items"), i),
                                             forms[writes[i].op.kind].action);
        take_result(client, node, ledger, &writes[i], item ? (long)number_at(item, "status") : reply.status,
                    item ?: reply.json, &effect);
    }
    return effect;
}

void step_write(Client *client) {
    const Node *node = client_node(client);
    Ledger *ledger = client_ledger(client);
    bool refreshes = dice_one_in(&client->dice, 16);
    /* Only the first index refreshes often enough to wait for. */
    const char *refresh = !refreshes ? "false" : ledger == client->world->ledgers[0] ? "wait_for" : "true";
    Witness witness = witness_begin(client->world);
    Effect effect = dice_one_in(&client->dice, 8)
                        ? send_bulk(client, node, ledger, refresh)
                        : send_one(client, node, ledger, plan_any(client, node, ledger), refresh);
    if (refreshes && effect.reach && !effect.missed)
        witness_refresh(client, &witness, effect.term, ledger, effect.reach);
}

bool write_one(Client *client, const Node *node, Ledger *ledger) {
    return send_one(client, node, ledger, plan(client, node, ledger, OP_INDEX, false), "false").reach;
}

bool write_and_refresh(Client *client, const Node *node, Ledger *ledger) {
    Effect effect = send_one(client, node, ledger, plan(client, node, ledger, OP_INDEX, false), "true");
    return effect.reach && !effect.missed;
}
