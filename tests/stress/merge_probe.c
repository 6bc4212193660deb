#include "stress/merge_probe.h"

#include <pthread.h>

#include "stress/document.h"
#include "stress/upkeep.h"

enum {
    ATTEMPTS = 5,
    /* More than could slip in as the merge ends. */
    REFRESHES_NEEDED = 3,
};

typedef struct {
    Client *client;
    const Node *primary;
    atomic_bool over;
} Merge;

static void *force_merge(void *context) {
    Merge *merge = context;
    AUTO_REPLY reply =
        client_call(merge->client, merge->primary, NULL, "POST /merging/_forcemerge?max_num_segments=1");
    merge->over = true;
    upkeep_succeeded(merge->client, merge->primary, &reply);
    return NULL;
}

/* The merged segment will be too large to ride along with a checkpoint. */
static void add_segment(Operator *op) {
    AUTO_BUFFER body = {0};
    while (body.length < 300 * KIB) {
        buffer_append_text(&body, "{\"index\":{}}\n");
        document_put(&body, 0, ++op->world->last_tag);
        buffer_append_u8(&body, '\n');
    }
    operator_insist(op, "POST /merging/_bulk?refresh=true", buffer_text(&body));
}

/* Counts the refreshes that begin while a replica is seen to be copying, and end before the merge does. */
static unsigned refreshes_during_merge(Operator *op) {
    add_segment(op);
    add_segment(op);
    Proxy *proxy = op->world->proxy;
    Merge merge = {client_new(op->world, dice_split(&op->dice)), world_primary(op->world)};
    proxy_hold_files(proxy, true);
    pthread_t thread;
    report_need(op->report, pthread_create(&thread, NULL, force_merge, &merge) == 0, "pthread_create");
    unsigned count = 0;
    for (; !merge.over && count < REFRESHES_NEEDED; operator_wait(op, 10)) {
        if (!proxy_is_holding(proxy))
            continue;
        AUTO_REPLY reply = client_call(op->client, merge.primary, "{}", "POST /merging/_doc?refresh=true");
        count += reply.status == 201 && !number_at(json_object_get(reply.json, "_shards"), "failed") &&
                 !merge.over;
    }
    proxy_hold_files(proxy, false);
    pthread_join(thread, NULL);
    client_free(merge.client);
    return count;
}

void merge_probe_run(Operator *op) {
    report_note(op->report, "PROBE: refresh during a merge");
    operator_insist(op, "PUT /merging", "{\"mappings\":" DOCUMENT_MAPPINGS "}");
    for (unsigned attempt = 1; refreshes_during_merge(op) < REFRESHES_NEEDED; attempt++) {
        if (attempt == ATTEMPTS)
            report_fail(op->report, RULE_NO_DELAY,
                        "in %d tries, refreshes never went on while a merge was copied", ATTEMPTS);
        operator_settle(op);
    }
}
