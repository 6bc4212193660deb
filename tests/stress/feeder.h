/* The feeder's index: numbered batches, rollbacks, and what the nodes show of it. */
#pragma once

#include "stress/operator.h"

/* Steps of the workload. One thread feeds and rolls back. */
void step_feed(Client *client);
void step_watch(Client *client);

/* False if the node gave no answer. An index without a cursor reads as 0. */
bool read_cursor(Client *client, const Node *node, const char *index, uint64_t *cursor);
/* Holds the node to the period. False if it gave no answer, or is no longer in that life. */
bool read_feed(Client *client, const Node *node, unsigned life, Period period);

/* Makes the index. */
void feeder_open(Operator *op);
/* On a settled cluster, without the workload. Returns the period to which every node has been held. */
Period feeder_audit(Operator *op);
