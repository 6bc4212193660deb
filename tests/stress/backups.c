#include "stress/backups.h"

#include <inttypes.h>

#include "stress/feeder.h"
#include "stress/reads.h"
#include "stress/upkeep.h"

enum {
    SNAPSHOTS_KEPT = 3,
    COPIES_PER_ROUND = 5,
};

typedef struct {
    uint64_t number;
    bool certain; /* it was acknowledged, and nobody has asked to delete it */
    bool retired;
    Period period;
} Backup;

typedef struct {
    uint64_t number;
    Backup source;
    Outcome outcome;
} Copy;

struct Shelf {
    VEC(Backup) backups; /* oldest first */
    VEC(Copy) copies;
};

void backups_open(Operator *op) {
    op->world->shelf = NEW(Shelf);
    operator_insist(op, "PUT /_snapshot/shelf", "{\"type\":\"fs\",\"settings\":{\"location\":\"shelf\"}}");
}

void backups_close(Operator *op) {
    AUTO_FREE Shelf *shelf = TAKE(op->world->shelf);
    VEC_FREE(shelf->backups);
    VEC_FREE(shelf->copies);
}

static void take(Client *client, const Node *node) {
    Lineage *feed = client->world->feed;
    Backup backup = {++client->world->last_tag, .period = lineage_from_now(feed, RULE_SNAPSHOT)};
    AUTO_FREE char *body = xformat("{\"indices\":\"%s\"}", lineage_name(feed));
    AUTO_REPLY reply = client_call(
        client, node, body, "PUT /_snapshot/shelf/s%" PRIu64 "?wait_for_completion=true", backup.number);
    report_note(client->report, "snapshot s%" PRIu64 " through n%u: %ld %s", backup.number, node->number,
                reply.status, buffer_text(&reply.text));
    if (reply.status != 200 && !(client->world->damaged && reply_is_error(&reply, "snapshot_exception")))
        client_failure(client, node, reply.status, reply.json);
    backup.certain = text_is(json_object_get(reply.json, "snapshot"), "state", "SUCCESS");
    if (backup.certain)
        backup.period.to = lineage_size(feed);
    client->report->counts[COUNT_SNAPSHOTS] += backup.certain;
    if (reply.status != STATUS_NOT_SENT)
        VEC_PUSH(client->world->shelf->backups, backup);
}

static bool is_missing(const Reply *reply) {
    return reply_is_error(reply, "snapshot_missing_exception");
}

/* With a restore or a deletion that is still under way, though its client has given up. */
static bool is_clash(const Reply *reply) {
    return reply_is_error(reply, "concurrent_snapshot_execution_exception");
}

static void delete_oldest(Client *client, const Node *node) {
    Shelf *shelf = client->world->shelf;
    Backup *oldest = &shelf->backups.items[0];
    AUTO_REPLY reply = client_call(client, node, NULL, "DELETE /_snapshot/shelf/s%" PRIu64, oldest->number);
    report_note(client->report, "delete s%" PRIu64 " through n%u: %ld %s", oldest->number, node->number,
                reply.status, buffer_text(&reply.text));
    if (is_missing(&reply) && oldest->certain)
        report_fail(client->report, RULE_SNAPSHOT, "s%" PRIu64 " was acknowledged, and is gone",
                    oldest->number);
    oldest->certain = false;
    client->report->counts[COUNT_DELETED_SNAPSHOTS] += reply.status == 200;
    if (reply.status == 200 || is_missing(&reply))
        VEC_REMOVE(shelf->backups, 0, 1);
    else if (!is_clash(&reply))
        client_failure(client, node, reply.status, reply.json);
}

static char *name_of(const Copy *copy) {
    return xformat("copy-%" PRIu64, copy->number);
}

/* False if the node gave no answer in that life. */
static bool read_copy(Client *client, const Copy *copy, bool must_have, Listing *listing) {
    AUTO_FREE char *name = name_of(copy);
    if (!read_hits(client, name, listing) || !listing->life)
        return false;
    if (listing->absent ? must_have : copy->outcome == OUTCOME_REFUSED)
        report_fail(client->report, RULE_ROLLBACK, "n%u %s %s, whose restore was %s", listing->node->number,
                    must_have ? "lacks" : "has", name, must_have ? "acknowledged" : "refused");
    if (!listing->absent)
        lineage_check_listing(client->world->feed, listing, copy->source.period);
    return true;
}

static void check_in_sync_nodes(Client *client, const Witness *witness, uint64_t term, const Copy *copy) {
    bool bound[NODES_MAX] = {0};
    witness_in_sync(client, witness, term, bound);
    EACH_NODE(node, &client->world->cluster) {
        Listing listing = {node, witness->lives[node->number]};
        if (bound[node->number] && read_copy(client, copy, true, &listing))
            client->report->counts[COUNT_REPLACEMENT_CHECKS]++;
    }
}

static Outcome restore_outcome(Client *client, const Node *node, const Reply *reply, const Backup *backup) {
    if (reply->status == 200)
        return OUTCOME_DONE;
    bool failed = reply_is_error(reply, "snapshot_restore_exception");
    if ((!backup->certain && (failed || is_missing(reply) || is_clash(reply))) ||
        (failed && client->world->damaged))
        return OUTCOME_REFUSED;
    return client_failure(client, node, reply->status, reply->json);
}

static void restore(Client *client, const Node *node, const Backup *backup) {
    Copy copy = {++client->world->last_tag, *backup};
    AUTO_FREE char *name = name_of(&copy);
    AUTO_FREE char *body =
        xformat("{\"indices\":\"%s\",\"rename_pattern\":\".+\",\"rename_replacement\":\"%s\"}",
                lineage_name(client->world->feed), name);
    Witness witness = witness_begin(client->world);
    uint64_t term = dice_one_in(&client->dice, 3) ? 0 : witness_term(client, &witness);
    node = term ? witness.primary : node;
    AUTO_REPLY reply =
        client_call(client, node, body,
                    "POST /_snapshot/shelf/s%" PRIu64 "/_restore?wait_for_completion=true", backup->number);
    report_note(client->report, "restore s%" PRIu64 " as %s through n%u: %ld %s", backup->number, name,
                node->number, reply.status, buffer_text(&reply.text));
    copy.outcome = restore_outcome(client, node, &reply, backup);
    VEC_PUSH(client->world->shelf->copies, copy);
    client->report->counts[copy.outcome == OUTCOME_DONE      ? COUNT_RESTORES
                           : copy.outcome == OUTCOME_REFUSED ? COUNT_REFUSED_RESTORES
                                                             : COUNT_UNKNOWN_RESTORES]++;
    const json_t *shards = json_object_get(json_object_get(reply.json, "snapshot"), "shards");
    if (copy.outcome == OUTCOME_DONE && term && !number_at(shards, "failed"))
        check_in_sync_nodes(client, &witness, term, &copy);
}

static size_t count_copies(const Shelf *shelf) {
    size_t count = 0;
    VEC_EACH (copy, shelf->copies)
        count += copy->outcome != OUTCOME_REFUSED;
    return count;
}

void step_back_up(Client *client) {
    const Shelf *shelf = client->world->shelf;
    const Node *node = client_node(client);
    size_t count = shelf->backups.count;
    const Backup *chosen = count ? &shelf->backups.items[dice_below(&client->dice, count)] : NULL;
    client->patience_ms = MAX(client->patience_ms, SLOW_REQUEST_MS);
    if (count > SNAPSHOTS_KEPT)
        delete_oldest(client, node);
    else if (chosen && !chosen->retired && count_copies(shelf) < COPIES_PER_ROUND &&
             dice_one_in(&client->dice, 2))
        restore(client, node, chosen);
    else
        take(client, node);
}

/* A restore of unknown outcome may still land, so this can take a few tries. */
static bool nodes_agree(Operator *op, const Copy *copy) {
    AUTO_FREE char *name = name_of(copy);
    Listing listing = {0};
    bool some_have = copy->outcome == OUTCOME_DONE, some_lack = false;
    EACH_NODE(node, op->cluster) {
        if (!node->wanted)
            continue;
        listing = (Listing){node, node->life};
        if (!read_copy(op->client, copy, false, &listing))
            return false;
        some_have |= !listing.absent;
        some_lack |= listing.absent;
    }
    if (!some_have)
        return true;
    uint64_t cursor = 0;
    if (some_lack || !all_answer_alike(op->client, name, EVERY_DOCUMENT) ||
        !read_cursor(op->client, world_primary(op->world), name, &cursor))
        return false;
    lineage_check_copy(op->world->feed, &listing, cursor);
    return true;
}

void backups_audit(Operator *op) {
    Shelf *shelf = op->world->shelf;
    VEC_EACH (copy, shelf->copies)
        for (int64_t deadline = now_ms() + PATIENCE_MS; !nodes_agree(op, copy); operator_wait(op, 50))
            if (now_ms() > deadline)
                report_fail(op->report, RULE_ROLLBACK, "copy-%" PRIu64 ", %s, is not the same on all nodes",
                            copy->number,
                            copy->outcome == OUTCOME_DONE ? "acknowledged" : "of unknown outcome");
    shelf->copies.count = 0;
}

void backups_retire(Operator *op) {
    VEC_EACH (backup, op->world->shelf->backups)
        backup->retired = true;
}
