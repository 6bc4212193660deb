/* Holds what each node says of its own lag against when a primary showed what. */
#pragma once

#include "sim/model.h"

typedef struct {
    Millis at;
    uint64_t index_id;
    Position change; /* of the record that was then first shown */
} Sighting;

/* Starts zeroed. */
typedef struct {
    VEC(Sighting) sightings;
    Millis claims[MACHINES_MAX]; /* the last that were checked */
} Currency;

void currency_note_view(Currency *currency, const World *world, const View *view);
void currency_check(Currency *currency, const Machine *machine);
