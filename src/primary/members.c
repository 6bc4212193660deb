/* Changes the membership, one change at a time. A first record names both the old list and the new, and
 * once it is acknowledged under both, a second names the new alone. So a log by itself tells a promotion
 * which lists count. */
#include <inttypes.h>
#include <stdio.h>

#include "primary/internal.h"

bool members_are_settled(const Primary *primary) {
    const Membership *membership = store_membership(primary->store);
    return !membership->before && membership->position <= primary->store->acknowledged;
}

static Error *log_lists(Primary *primary, MemberList *now, MemberList *before) {
    Membership membership = PB__MEMBERSHIP__INIT;
    membership.position = primary_end(primary) + 1;
    membership.now = now;
    membership.before = before;
    return primary_log_message(primary, RECORD_MEMBERSHIP, &membership);
}

static bool same_member(const Member *a, const Member *b) {
    return a && a->id == b->id && strcmp(a->address, b->address) == 0 &&
           strcmp(a->http_url, b->http_url) == 0;
}

static bool is_replaced(const Primary *primary, const Member *member, const Member *node) {
    return member->id != node->id && member->id != primary->store->self.id &&
           strcmp(member->address, node->address) == 0 && !primary_is_connected_to(primary, member->id);
}

static bool is_listed_right(const Primary *primary, const MemberList *list, const Member *node) {
    for (size_t i = 0; i < list->n_members; i++)
        if (is_replaced(primary, list->members[i], node))
            return false;
    return same_member(member_list_find(list, node->id), node);
}

/* Lists a node as it is now, in place of its old entry and of any absent member that had its address. */
static MemberList *list_with(const Primary *primary, const MemberList *old, const Member *node,
                             Arena *arena) {
    MemberList *list = member_list_new(old, arena);
    for (size_t i = 0; i < old->n_members; i++) {
        const Member *member = old->members[i];
        if (member->id != node->id && !is_replaced(primary, member, node))
            member_list_add(list, member);
    }
    member_list_add(list, node);
    return member_list_find(list, node->id) ? list : NULL;
}

static MemberList *next_list(const Primary *primary, const MemberList *old, Arena *arena) {
    const Store *store = primary->store;
    uint32_t min_copies = store->config.min_copies ?: old->min_copies;
    bool etcd = store->config.etcd && (old->etcd || roll_is_current(primary));
    if (!is_listed_right(primary, old, &store->self) || min_copies != old->min_copies || etcd != old->etcd) {
        MemberList *list = list_with(primary, old, &store->self, arena);
        if (list) {
            list->min_copies = min_copies;
            list->etcd = etcd;
        }
        return list;
    }
    EACH_CONNECTED (follower, primary) {
        if (follower->sync != SYNC_IN || follower->search_only ||
            is_listed_right(primary, old, follower->node))
            continue;
        MemberList *list = list_with(primary, old, follower->node, arena);
        if (list)
            return list;
    }
    return NULL;
}

void members_step(Primary *primary) {
    const Membership *membership = store_membership(primary->store);
    if (!primary->open || membership->position > primary->store->acknowledged)
        return;
    AUTO_ARENA arena = {0};
    MemberList *next =
        membership->before || primary->draining ? NULL : next_list(primary, membership->now, &arena);
    /* A failure to log is reported there, and the next step tries again. */
    if (next) {
        error_free(log_lists(primary, next, membership->now));
    } else if (membership->before) {
        AUTO(Error) *error = log_lists(primary, membership->now, NULL);
        const MemberList *list = store_membership(primary->store)->now;
        if (error)
            return;
        LOG(primary->runtime, LOG_INFO, "members: %zu; copies that a write needs: %zu%s", list->n_members,
            quorum_write(list), list->etcd ? "; failover through etcd" : "");
        /* Search-only replicas learn from the catalog where to look for the next primary. */
        publish_catalog(primary, false);
    }
}

Error *members_forget(Primary *primary, const char *which) {
    MemberList *old = store_membership(primary->store)->now;
    AUTO_ARENA arena = {0};
    MemberList *list = member_list_new(old, &arena);
    for (size_t i = 0; i < old->n_members; i++) {
        const Member *member = old->members[i];
        char id[17];
        snprintf(id, sizeof id, "%016" PRIx64, member->id);
        if (strcmp(which, id) != 0 && strcmp(which, member->address) != 0 &&
            strcmp(which, member->http_url) != 0)
            member_list_add(list, member);
        else if (member->id == primary->store->self.id)
            return error_new(ERROR_REFUSED, "%s is the primary: hand its role over first", which);
        else if (primary_is_connected_to(primary, member->id))
            return error_new(ERROR_REFUSED, "%s is connected, and would join again at once: stop it first",
                             which);
    }
    if (list->n_members == old->n_members)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "no member has the id or address [%s]", which);
    Membership both = {.now = list, .before = old};
    AUTO_IDS in_sync = {0};
    in_sync_list(primary, &in_sync);
    if (!membership_has_quorum(&both, &in_sync, quorum_control))
        return error_new(ERROR_REFUSED,
                         "a change of membership needs %zu members in sync, and there are %zu; "
                         "`nrtctl promote --force` resets it",
                         quorum_control(old), member_list_count(old, &in_sync));
    return log_lists(primary, list, old);
}
