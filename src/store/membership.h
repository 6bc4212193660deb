/* The members, and how many of them each decision takes. While a change may be unacknowledged there are
 * two lists, and every count must be reached in both. */
#pragma once

#include "common/arena.h"
#include "proto/storage.pb-c.h"

/* Further replicas with a log follow like members, but count for nothing. */
enum {
    MEMBERS_MAX = 32
};

typedef Pb__Member Member;
typedef Pb__MemberList MemberList;
typedef Pb__Membership Membership;

typedef VEC(uint64_t) NodeIds;
void node_ids_free(NodeIds *ids);
#define AUTO_IDS __attribute__((cleanup(node_ids_free))) NodeIds
bool node_ids_have(const NodeIds *ids, uint64_t id);
bool node_ids_equal(const NodeIds *a, const NodeIds *b);
/* Adds those that `ids` lacks. */
void node_ids_add_all(NodeIds *ids, const NodeIds *more);

/* How many members of a list something needs. */
typedef size_t Quorum(const MemberList *list);
/* Copies of a client's write: min-copies, which can exceed the members. */
size_t quorum_write(const MemberList *list);
/* The fewest that every promotion hears from. It is enough for the cluster's own records and to confirm a
 * term, and lets a cluster that lacks min-copies take in the members that it needs. */
size_t quorum_control(const MemberList *list);
/* Votes for a promotion: they overlap each other, and both kinds of copies. */
size_t quorum_promotion(const MemberList *list);
/* Members that a restarting primary hears from, itself included; and others, if it has cut its log. */
size_t quorum_restart(const MemberList *list);
size_t quorum_restart_without_self(const MemberList *list);

size_t member_list_count(const MemberList *list, const NodeIds *ids);
bool membership_has_quorum(const Membership *membership, const NodeIds *ids, Quorum *quorum);
bool membership_is_valid(const Membership *membership);
/* Whether either list goes through etcd, and whether both do. The membership may be NULL. */
bool membership_needs_etcd(const Membership *membership);
bool membership_trusts_etcd(const Membership *membership);

const Member *member_list_find(const MemberList *list, uint64_t id);
/* Those of both lists, once each; the membership may be NULL. */
typedef VEC(const Member *) Members;
void members_free(Members *members);
#define AUTO_MEMBERS __attribute__((cleanup(members_free))) Members
void membership_list(const Membership *membership, Members *members);

/* Built in an arena, borrowing the members. It starts with none, and with the settings of `old`, if any. */
MemberList *member_list_new(const MemberList *old, Arena *arena);
void member_list_add(MemberList *list, const Member *member);
