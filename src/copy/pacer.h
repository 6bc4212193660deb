/* Keeps copies to a rate, and shares that between refreshes and the background. It only counts. */
#pragma once

#include "common/runtime.h"

/* While both wait, the background gets one byte of this many. */
enum {
    BACKGROUND_SHARE = 4
};

/* Starts zeroed but for the rate. */
typedef struct {
    uint64_t rate; /* bytes a second; 0 for no cap */
    Millis counted_at;
    int64_t credit; /* in thousandths of a byte */
    int64_t lead;   /* of refreshes over their share, in bytes */
} Pacer;

bool pacer_allows(Pacer *pacer, Millis now);
/* Whose turn it is while both wait. */
bool pacer_prefers_background(const Pacer *pacer);
/* `contested` says that the other kind waits too. */
void pacer_charge(Pacer *pacer, uint64_t bytes, bool background, bool contested);
/* The longest that a cap can make these bytes take, for all who want them. */
Millis pacer_worst_time(uint64_t rate, uint64_t bytes, bool background);
