#include "store/describe.h"

#include <inttypes.h>

#include "common/json_out.h"

json_t *describe_text(const char *text) {
    AUTO_BUFFER quoted = {0};
    json_put_text(&quoted, text);
    return json_loads(buffer_text(&quoted), JSON_DECODE_ANY, NULL);
}

json_t *describe_id(uint64_t id) {
    return json_sprintf("%016" PRIx64, id);
}

json_t *describe_ids(const NodeIds *ids) {
    json_t *list = json_array();
    VEC_EACH (id, *ids)
        json_array_append_new(list, describe_id(*id));
    return list;
}

json_t *describe_member(const Member *member) {
    return json_pack("{so so so}", "node_id", describe_id(member->id), "address",
                     describe_text(member->address), "http_url", describe_text(member->http_url));
}

json_t *describe_node(const Store *store, const Member *member, const char *role) {
    const Membership *membership = store_membership(store);
    json_t *node = describe_member(member);
    json_object_set_new(node, "role", json_string(role));
    json_object_set_new(node, "member",
                        json_boolean(membership && member_list_find(membership->now, member->id)));
    return node;
}

void describe_counts(const Store *store, json_t *status, size_t nodes, size_t in_sync) {
    const Membership *membership = store_membership(store) ?: store->shown.catalog->membership;
    json_object_set_new(status, "failover",
                        json_string(membership_trusts_etcd(membership)  ? "etcd"
                                    : membership_needs_etcd(membership) ? "changing"
                                                                        : "manual"));
    json_object_set_new(status, "min_copies",
                        json_integer(membership ? (json_int_t)quorum_write(membership->now) : 0));
    json_object_set_new(status, "counts",
                        json_pack("{sI sI sI}", "nodes", (json_int_t)nodes, "members",
                                  (json_int_t)(membership ? membership->now->n_members : 0), "in_sync",
                                  (json_int_t)in_sync));
}
