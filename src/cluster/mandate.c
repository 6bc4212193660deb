#include "cluster/mandate.h"

#include <inttypes.h>

void mandate_free(Mandate *mandate) {
    node_ids_free(&mandate->witnesses);
    *mandate = (Mandate){0};
}

Error *mandate_check_etcd(const Envoy *envoy, const Tally *tally, Millis since) {
    if (!membership_needs_etcd(tally->membership) || (envoy && envoy->seen_at >= since))
        return NULL;
    const char *why = !envoy           ? "this node has no --etcd"
                      : envoy->trouble ? envoy->trouble->message
                                       : "no answer";
    return error_new(ERROR_REFUSED,
                     "this cluster fails over through etcd, which is out of reach: %s. With --force, "
                     "acknowledged writes may be lost, and another node may be promoted too",
                     why);
}

static void list_in_sync(const Envoy *envoy, const NodeIds *witnesses, NodeIds *ids) {
    VEC_EACH (id, *witnesses)
        if (node_ids_have(&envoy->decree.in_sync, *id) && !node_ids_have(ids, *id))
            VEC_PUSH(*ids, *id);
}

bool mandate_has_witness(const Envoy *envoy, const Tally *tally) {
    AUTO_IDS ids = {0};
    if (envoy && membership_trusts_etcd(tally->membership))
        list_in_sync(envoy, &tally->witnesses, &ids);
    return ids.count > 0;
}

void mandate_take(Mandate *mandate, const Tally *tally) {
    mandate_free(mandate);
    mandate->is_needed = membership_needs_etcd(tally->membership);
    mandate->has_count = membership_has_quorum(tally->membership, &tally->voters, quorum_promotion);
    node_ids_add_all(&mandate->witnesses, &tally->witnesses);
}

Error *mandate_step(Mandate *mandate, Envoy *envoy, uint64_t term, bool *granted) {
    *granted = !mandate->is_needed || envoy_has_written(envoy, term);
    if (*granted || !envoy_may_write(envoy))
        return NULL;
    if (envoy->decree.term >= term)
        return error_new(ERROR_REFUSED,
                         "another promotion has won: etcd has %s as the primary of term %" PRIu64,
                         envoy->decree.address, envoy->decree.term);
    AUTO_IDS in_sync = {0};
    list_in_sync(envoy, &mandate->witnesses, &in_sync);
    if (in_sync.count == 0 && !mandate->has_count)
        return error_new(ERROR_REFUSED,
                         "stopped after fencing: etcd no longer names any of the members reached as in sync");
    if (!node_ids_have(&in_sync, envoy->store->self.id))
        VEC_PUSH(in_sync, envoy->store->self.id);
    envoy_write(envoy, term, &in_sync);
    return NULL;
}
