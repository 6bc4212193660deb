/* Refreshes, flushes, force merges, and new indices and mappings. Steps of the workload. */
#pragma once

#include "stress/client.h"

void step_upkeep(Client *client);
/* Makes an index that is in no ledger, extends its mapping and deletes it. */
void step_define(Client *client);
/* Whether the request succeeded on every copy that it waited for. */
bool upkeep_succeeded(Client *client, const Node *node, const Reply *reply);
