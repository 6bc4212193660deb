/* The parts of a node's status (cluster/status.h) that both roles write. */
#pragma once

#include <jansson.h>

#include "store/store.h"

/* Bytes that are not UTF-8, which a peer or a path can bring, become U+FFFD. */
json_t *describe_text(const char *text);
json_t *describe_id(uint64_t id);
json_t *describe_ids(const NodeIds *ids);
json_t *describe_member(const Member *member);
/* An entry of "nodes". */
json_t *describe_node(const Store *store, const Member *member, const char *role);
void describe_counts(const Store *store, json_t *status, size_t nodes, size_t in_sync);
