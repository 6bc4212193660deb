/* A node's status (cluster/status.h) in the terms of OpenSearch's health. */
#pragma once

#include "api/call.h"

#define CLUSTER_NAME "nrtd"
#define COLOR_WORDS "green yellow red"

typedef enum {
    COLOR_GREEN,
    COLOR_YELLOW,
    COLOR_RED,
} Color;

/* Its texts live in the arena that it was read into. */
typedef struct {
    Color color;
    const char *reason, *cluster_id, *address;
    bool is_primary, has_primary;
    int64_t nodes, members, in_sync;
    double lag, max_lag; /* in seconds; `lag` is negative if it is unknown */
} Health;

/* An index is one shard, with a copy on each member. */
typedef struct {
    int64_t primaries, active, unassigned;
    double active_percent;
} ShardCounts;

MUST_USE Error *health_read(Call *call, Arena *arena, Health *health);
const char *color_name(Color color);
/* Red if this node cannot read the index, and otherwise the node's. */
Color health_of_view(const Health *health, const View *view);
ShardCounts health_count_shards(const Health *health, size_t indices);
