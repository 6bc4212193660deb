/* Clients that keep one request each under way, on any node, and hold every answer against the model. */
#pragma once

#include "sim/model.h"

typedef struct Clients Clients;

Clients *clients_start(World *world);
/* For the next seconds. The readers stay where they are. */
void clients_send_writers_to(Clients *clients, Machine *machine);
void clients_stop(Clients *clients);
bool clients_are_idle(const Clients *clients);
void clients_free(Clients *clients);

/* The machine has answered a request that waits until every in-sync node shows the index at this position. */
void check_everyone_shows(const Machine *machine, const ModelIndex *index, Position position);
