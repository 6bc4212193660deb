/* Every kind of write, alone and in bulk. Steps of the workload. */
#pragma once

#include "stress/client.h"

void step_write(Client *client);
/* Whether the write was acknowledged, and every in-sync node refreshed. */
bool write_and_refresh(Client *client, const Node *node, Ledger *ledger);
/* Returns whether it was acknowledged. */
bool write_one(Client *client, const Node *node, Ledger *ledger);
