/* What a node does about etcd in each role: a primary records its roll and keeps the lease, and a replica
 * finds the primary there, and bids when the lease is free. */
#include "cluster/internal.h"

enum {
    LEASE_INTERVAL_MS = 250,
    ORPHAN_INTERVAL_MS = 100,
    SEARCH_ONLY_INTERVAL_MS = 500,
    FOLLOWER_INTERVAL_MS = 1000,
    /* Those that etcd names as in sync get the first chance. */
    OUT_OF_SYNC_DELAY_MS = 1000,
};

static void heed_decree(Node *node) {
    const Envoy *envoy = node->envoy;
    const Decree *decree = &envoy->decree;
    const Identity *identity = &node->store->identity;
    if (!decree->term || (identity->cluster_id && decree->cluster_id != identity->cluster_id))
        return;
    bool is_other = decree->primary_id != identity->node_id;
    /* After --force, a primary may find its own term given to another. It then takes a later one. */
    if (identity->cluster_id)
        node_see_term(node, decree->term + (node->primary && is_other && decree->term == identity->term),
                      decree->address);
    if (!node->replica || !is_other)
        return;
    if (node->revision_heeded != envoy->revision)
        replica_hint(node->replica, decree->address, decree->term);
    else
        replica_suggest(node->replica, decree->address);
    node->revision_heeded = envoy->revision;
}

static void keep_roll(Node *node) {
    Envoy *envoy = node->envoy;
    uint64_t term = node->store->identity.primary_term;
    envoy->interval = LEASE_INTERVAL_MS;
    envoy->wants_lease = primary_deserves_lease(node->primary);
    bool is_written = envoy_has_written(envoy, term);
    if (is_written)
        primary_set_roll(node->primary, &envoy->decree.in_sync);
    if (!envoy_may_write(envoy))
        return;
    AUTO_IDS draft = {0};
    primary_draft_roll(node->primary, &envoy->decree.in_sync, &draft);
    if (is_written && node_ids_equal(&draft, &envoy->decree.in_sync))
        return;
    primary_widen_roll(node->primary, &draft);
    envoy_write(envoy, term, &draft);
}

static bool is_due_to_bid(const Node *node, Millis now) {
    const Store *store = node->store;
    const Envoy *envoy = node->envoy;
    const Membership *membership = store_membership(store);
    if (node->phase != PHASE_RUNNING || now < node->next_bid || store->identity.primary_term ||
        !store_votes(store) || !membership_needs_etcd(membership) || envoy->trouble ||
        now - envoy->seen_at > ARBITER_LEASE_MS)
        return false;
    Millis delay = node_ids_have(&envoy->decree.in_sync, store->self.id) ? 0 : OUT_OF_SYNC_DELAY_MS;
    return envoy->lease_holder == store->self.id || (envoy->free_since && now - envoy->free_since >= delay);
}

static void watch_for_vacancy(Node *node) {
    Envoy *envoy = node->envoy;
    const Store *store = node->store;
    bool is_asked = replica_is_to_succeed(node->replica);
    bool is_vacant = is_asked || !replica_hears_primary(node->replica);
    if (store->config.search_only)
        envoy->interval = is_vacant ? SEARCH_ONLY_INTERVAL_MS : 0;
    else
        envoy->interval = is_vacant || node->candidate ? ORPHAN_INTERVAL_MS : FOLLOWER_INTERVAL_MS;
    if (node->candidate) {
        envoy->wants_lease &= node->bid != BID_RESTART;
        envoy->wants_lease |= node->bid != BID_RESTART && candidate_has_begun(node->candidate);
        return;
    }
    envoy->wants_lease = is_vacant && is_due_to_bid(node, store_now(store));
    if (envoy->wants_lease && envoy->lease_holder == store->self.id) {
        LOG(store->runtime, LOG_WARN, "%s, and this node has the lease",
            is_asked ? "the primary asks for a successor" : "there is no sign of a primary");
        node_begin_bid(node, is_asked ? BID_PROMOTION : BID_SUCCESSION, is_asked ? store->identity.term : 0);
    }
}

void steward_step(Node *node) {
    heed_decree(node);
    if (node->primary)
        keep_roll(node);
    else
        watch_for_vacancy(node);
}
