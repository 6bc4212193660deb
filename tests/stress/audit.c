#include "stress/audit.h"

#include <inttypes.h>

#include "stress/backups.h"
#include "stress/document.h"
#include "stress/feeder.h"
#include "stress/reads.h"

/* A write of unknown outcome may still land, and a slow node may drop out, so this can take a few tries. */
static bool nodes_agree(Operator *op, Ledger *ledger) {
    uint64_t reach = ledger_reach(ledger);
    AUTO_FREE char *line = xformat("POST /%s/_refresh", ledger_name(ledger));
    operator_insist(op, line, NULL);
    AUTO_FREE char *query = document_query(&op->client->dice);
    if (!all_answer_alike(op->client, ledger_name(ledger), query))
        return false;
    EACH_NODE(node, op->cluster)
    if (node->wanted && !read_listing(op->client, node, node->life, ledger, (Floor){reach, RULE_DURABLE}))
        return false;
    return true;
}

Flushed audit_run(Operator *op) {
    Flushed flushed;
    report_note(op->report, "AUDIT");
    for (size_t slot = 0; slot < LEDGERS; slot++) {
        Ledger *ledger = op->world->ledgers[slot];
        for (int64_t deadline = now_ms() + PATIENCE_MS; !nodes_agree(op, ledger); operator_wait(op, 50))
            if (now_ms() > deadline)
                report_fail(op->report, RULE_CONVERGES, "the nodes do not reach one checkpoint of %s",
                            ledger_name(ledger));
        ledger_check_histories(ledger);
        flushed.reaches[slot] = ledger_reach(ledger);
    }
    flushed.feed = feeder_audit(op);
    backups_audit(op);
    op->report->counts[COUNT_AUDITS]++;
    return flushed;
}

void audit_read_ids(Operator *op, size_t slot) {
    Ledger *ledger = op->world->ledgers[slot];
    int64_t deadline = now_ms() + PATIENCE_MS;
    for (unsigned id = 0; id < IDS; id++)
        for (; !read_document(op->client, world_primary(op->world), ledger, id); operator_settle(op))
            if (now_ms() > deadline)
                report_fail(op->report, RULE_CONVERGES, "%s/%u cannot be read", ledger_name(ledger), id);
}

void audit_retire(Operator *op, size_t slot) {
    ledger_check_histories(op->world->ledgers[slot]);
    ledger_free(TAKE(op->world->ledgers[slot]));
}

void audit_open_indices(Operator *op) {
    static const char *const settings[LEDGERS] = {
        "\"refresh_interval\":\"100ms\",\"history.interval\":\"1s\"",
        "\"refresh_interval\":\"1s\",\"merge.policy.segments_per_tier\":3,\"history.turnover\":\"128kb\"",
        "\"refresh_interval\":\"-1\",\"translog.flush_threshold_size\":\"2mb\",\"history.interval\":\"3s\"",
    };
    for (size_t slot = 0; slot < LEDGERS; slot++) {
        if (op->world->ledgers[slot])
            continue;
        AUTO_FREE char *name = xformat("docs-%" PRIu64, ++op->world->last_tag);
        AUTO_FREE char *line = xformat("PUT /%s", name);
        /* Versions go on counting through a delete only for as long as its tombstone is kept. */
        AUTO_FREE char *body = xformat(
            "{\"settings\":{\"gc_deletes\":\"30d\",\"history.max_count\":%d,\"history.max_age\":\"8s\","
            "\"history.max_bytes\":\"2mb\",%s},\"mappings\":" DOCUMENT_MAPPINGS "}",
            HISTORY_COUNT, settings[slot]);
        operator_insist(op, line, body);
        op->world->ledgers[slot] = ledger_new(op->report, name);
    }
    if (!op->world->feed)
        feeder_open(op);
}

void audit_drop_indices(Operator *op) {
    AUTO_BUFFER line = {0};
    buffer_append_text(&line, "DELETE /*");
    for (size_t slot = 0; slot < LEDGERS; slot++)
        if (op->world->ledgers[slot])
            buffer_printf(&line, ",-%s", ledger_name(op->world->ledgers[slot]));
    if (op->world->feed)
        buffer_printf(&line, ",-%s", lineage_name(op->world->feed));
    operator_insist(op, buffer_text(&line), NULL);
}
