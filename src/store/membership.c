#include "store/membership.h"

void node_ids_free(NodeIds *ids) {
    VEC_FREE(*ids);
}

bool node_ids_have(const NodeIds *ids, uint64_t id) {
    VEC_EACH (other, *ids)
        if (*other == id)
            return true;
    return false;
}

bool node_ids_equal(const NodeIds *a, const NodeIds *b) {
    VEC_EACH (id, *a)
        if (!node_ids_have(b, *id))
            return false;
    return a->count == b->count;
}

void node_ids_add_all(NodeIds *ids, const NodeIds *more) {
    VEC_EACH (id, *more)
        if (!node_ids_have(ids, *id))
            VEC_PUSH(*ids, *id);
}

size_t quorum_write(const MemberList *list) {
    return list->min_copies ? list->min_copies : (list->n_members + 1) / 2;
}

size_t quorum_control(const MemberList *list) {
    return MIN(quorum_write(list), (list->n_members + 1) / 2);
}

size_t quorum_restart(const MemberList *list) {
    return list->n_members - MIN(quorum_write(list), list->n_members) + 1;
}

size_t quorum_promotion(const MemberList *list) {
    return MAX(list->n_members / 2 + 1, quorum_restart(list));
}

size_t quorum_restart_without_self(const MemberList *list) {
    return MIN(quorum_promotion(list), list->n_members - 1);
}

size_t member_list_count(const MemberList *list, const NodeIds *ids) {
    size_t count = 0;
    for (size_t i = 0; i < list->n_members; i++)
        count += node_ids_have(ids, list->members[i]->id);
    return count;
}

bool membership_has_quorum(const Membership *membership, const NodeIds *ids, Quorum *quorum) {
    return member_list_count(membership->now, ids) >= quorum(membership->now) &&
           (!membership->before || member_list_count(membership->before, ids) >= quorum(membership->before));
}

static bool list_is_valid(const MemberList *list) {
    return list && list->n_members > 0 && list->n_members <= MEMBERS_MAX;
}

bool membership_is_valid(const Membership *membership) {
    return membership && list_is_valid(membership->now) &&
           (!membership->before || list_is_valid(membership->before));
}

bool membership_needs_etcd(const Membership *membership) {
    return membership && (membership->now->etcd || (membership->before && membership->before->etcd));
}

bool membership_trusts_etcd(const Membership *membership) {
    return membership && membership->now->etcd && (!membership->before || membership->before->etcd);
}

const Member *member_list_find(const MemberList *list, uint64_t id) {
    for (size_t i = 0; list && i < list->n_members; i++)
        if (list->members[i]->id == id)
            return list->members[i];
    return NULL;
}

void members_free(Members *members) {
    VEC_FREE(*members);
}

void membership_list(const Membership *membership, Members *members) {
    for (size_t i = 0; membership && i < membership->now->n_members; i++)
        VEC_PUSH(*members, membership->now->members[i]);
    for (size_t i = 0; membership && membership->before && i < membership->before->n_members; i++)
        if (!member_list_find(membership->now, membership->before->members[i]->id))
            VEC_PUSH(*members, membership->before->members[i]);
}

MemberList *member_list_new(const MemberList *old, Arena *arena) {
    MemberList *list = ARENA_NEW(arena, MemberList);
    pb__member_list__init(list);
    list->min_copies = old ? old->min_copies : 0;
    list->etcd = old && old->etcd;
    list->members = arena_calloc(arena, MEMBERS_MAX, sizeof *list->members);
    return list;
}

void member_list_add(MemberList *list, const Member *member) {
    if (list->n_members < MEMBERS_MAX)
        list->members[list->n_members++] = (Member *)member;
}
