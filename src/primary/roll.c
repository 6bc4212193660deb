/* The roll: the members that etcd may name as in sync. With etcd, any one of them can be promoted alone, so
 * nothing is acknowledged or confirmed without them all. A member joins the roll before etcd is asked to name
 * it, and leaves only once etcd is known to have dropped it. */
#include "primary/internal.h"

enum {
    /* For the members of a new primary to connect. */
    GRACE_MS = 1000,
    SUCCESSOR_PATIENCE_MS = 3000,
};

void roll_open(Primary *primary) {
    AUTO_MEMBERS members = {0};
    membership_list(store_membership(primary->store), &members);
    VEC_EACH (member, members)
        VEC_PUSH(primary->roll.ids, (*member)->id);
}

/* The next after `*at` that binds this primary, or 0. */
static uint64_t next_binding(const Primary *primary, uint64_t *at) {
    if (!membership_needs_etcd(store_membership(primary->store)))
        return 0;
    while (*at < primary->roll.ids.count)
        if (primary->roll.ids.items[(*at)++] != primary->store->self.id)
            return primary->roll.ids.items[*at - 1];
    return 0;
}

Position roll_durable(const Primary *primary) {
    Position position = UINT64_MAX;
    for (uint64_t at = 0, id; (id = next_binding(primary, &at));) {
        const Follower *follower = follower_by_id(primary, id);
        position = MIN(position, follower && follower->following ? follower->durable : 0);
    }
    return position;
}

bool roll_confirms(const Primary *primary, uint64_t round) {
    for (uint64_t at = 0, id; (id = next_binding(primary, &at));) {
        const Follower *follower = follower_by_id(primary, id);
        if ((follower ? follower->round : 0) < round)
            return false;
    }
    return true;
}

uint64_t roll_absentee(const Primary *primary) {
    for (uint64_t at = 0, id; (id = next_binding(primary, &at));) {
        const Follower *follower = follower_by_id(primary, id);
        if (!follower || !follower_is_awaited(follower))
            return id;
    }
    return 0;
}

static bool is_heard(const Follower *follower) {
    return follower && follower->link && follower->primary->now - follower->last_heard <= REPLICA_DEADLINE_MS;
}

static bool hears_quorum(const Primary *primary) {
    AUTO_IDS ids = {0};
    VEC_PUSH(ids, primary->store->self.id);
    EACH_CONNECTED (follower, primary)
        if (is_heard(follower))
            VEC_PUSH(ids, follower->node->id);
    return membership_has_quorum(store_membership(primary->store), &ids, quorum_control);
}

static bool deserves_to_stay(const Primary *primary, const Follower *follower) {
    /* Nobody is in sync with a primary that is still replaying. */
    if (!primary->current && is_heard(follower) && follower->following)
        return true;
    return (follower && follower_is_awaited(follower)) ||
           (primary->now - primary->began < GRACE_MS && !(follower && !follower->link));
}

void primary_draft_roll(const Primary *primary, const NodeIds *named, NodeIds *ids) {
    const Store *store = primary->store;
    VEC_PUSH(*ids, store->self.id);
    /* Without a quorum it could do nothing with a shorter roll, and those that it has lost may carry on. */
    bool may_drop = hears_quorum(primary);
    /* One that is on the roll only as a precaution may lack acknowledged writes. */
    VEC_EACH (id, primary->roll.ids)
        if (*id != store->self.id && node_ids_have(named, *id) &&
            (!may_drop || deserves_to_stay(primary, follower_by_id(primary, *id))))
            VEC_PUSH(*ids, *id);
    /* Only a member for good, as a primary that restarts takes the members for its roll. */
    EACH_CONNECTED (follower, primary)
        if (follower->sync == SYNC_IN && follower->following && follower->durable >= store->acknowledged &&
            members_are_settled(primary) &&
            member_list_find(store_membership(store)->now, follower->node->id) &&
            !node_ids_have(ids, follower->node->id))
            VEC_PUSH(*ids, follower->node->id);
}

void primary_widen_roll(Primary *primary, const NodeIds *ids) {
    node_ids_add_all(&primary->roll.ids, ids);
    primary->roll.is_recorded = false;
}

void primary_set_roll(Primary *primary, const NodeIds *ids) {
    primary->roll.ids.count = 0;
    node_ids_add_all(&primary->roll.ids, ids);
    primary->roll.is_recorded = true;
}

bool roll_is_current(const Primary *primary) {
    AUTO_IDS draft = {0};
    primary_draft_roll(primary, &primary->roll.ids, &draft);
    return primary->roll.is_recorded && node_ids_equal(&draft, &primary->roll.ids) &&
           member_list_count(store_membership(primary->store)->now, &draft) == draft.count;
}

bool primary_deserves_lease(const Primary *primary) {
    return primary->now - primary->began <= REPLICA_DEADLINE_MS || hears_quorum(primary);
}

/* Until it is current nobody is in sync with it, and a silent member keeps it from ever getting there. */
static bool is_held_up(const Primary *primary) {
    if (primary->current)
        return roll_absentee(primary) != 0;
    for (uint64_t at = 0, id; (id = next_binding(primary, &at));)
        if (!is_heard(follower_by_id(primary, id)))
            return true;
    return false;
}

void roll_step(Primary *primary) {
    if (!is_held_up(primary) || !hears_quorum(primary))
        primary->roll.unblocked_at = primary->now;
}

bool roll_wants_successor(const Follower *follower) {
    const Primary *primary = follower->primary;
    /* Its heartbeats may get through where the answers do not. */
    if (!is_heard(follower) && !primary_deserves_lease(primary))
        return true;
    return primary->now - primary->roll.unblocked_at > SUCCESSOR_PATIENCE_MS;
}
