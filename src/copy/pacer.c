#include "copy/pacer.h"

/* How much of an idle spell can be made up for. */
enum {
    BURST_MS = 100
};

bool pacer_allows(Pacer *pacer, Millis now) {
    if (!pacer->rate)
        return true;
    int64_t rate = (int64_t)pacer->rate, room = rate * BURST_MS - pacer->credit;
    Millis passed = now - pacer->counted_at;
    pacer->credit += passed > room / rate ? room : passed * rate;
    pacer->counted_at = now;
    return pacer->credit > 0;
}

bool pacer_prefers_background(const Pacer *pacer) {
    return pacer->lead > 0;
}

void pacer_charge(Pacer *pacer, uint64_t bytes, bool background, bool contested) {
    if (pacer->rate)
        pacer->credit -= (int64_t)bytes * 1000;
    int64_t step = background ? -(int64_t)bytes * (BACKGROUND_SHARE - 1) : (int64_t)bytes;
    pacer->lead = contested ? pacer->lead + step : 0;
}

Millis pacer_worst_time(uint64_t rate, uint64_t bytes, bool background) {
    uint64_t shares = background ? 1 : BACKGROUND_SHARE - 1;
    return rate ? (Millis)(bytes * 1000 / rate * BACKGROUND_SHARE / shares) : 0;
}
