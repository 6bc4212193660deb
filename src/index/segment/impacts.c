#include "index/segment/impacts.h"

typedef struct {
    uint8_t frequency, norm;
} Pair;

static inline void note(ImpactsBuilder *builder, uint32_t frequency, uint16_t shortness) {
    if (shortness > builder->shortness[frequency]) {
        builder->shortness[frequency] = shortness;
        builder->top_frequency = MAX(builder->top_frequency, frequency);
    }
}

/* Most frequencies are 1. Those stay out of the table, where each would wait for the one before. */
void impacts_add(ImpactsBuilder *builder, const uint32_t *docs, const uint32_t *frequencies, size_t count,
                 const uint8_t *norms) {
    ASSERT(count <= POSTINGS_BLOCK);
    uint32_t repeated[POSTINGS_BLOCK], least = 256, top = builder->top_frequency;
    size_t repeats = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t frequency = MIN(frequencies[i], (uint32_t)IMPACT_ANY_FREQUENCY), norm = norms[docs[i]];
        least = MIN(least, norm);
        repeated[repeats] = frequency << 8 | norm;
        repeats += frequency > 1;
    }
    for (size_t i = 0; i < repeats; i++) {
        uint32_t frequency = repeated[i] >> 8;
        uint16_t shortness = 256 - (repeated[i] & 0xff), seen = builder->shortness[frequency];
        builder->shortness[frequency] = MAX(shortness, seen);
        top = MAX(top, frequency);
    }
    builder->top_frequency = top;
    /* If the shortest document has the term more often, its own pair outdoes this one. */
    note(builder, 1, 256 - least);
}

/* Roughly the share of its greatest possible score that BM25 gives a pair, among documents of `typical`
 * length. It only steers which pairs are joined: any choice leaves a true bound. */
static float rough_score(uint8_t frequency, uint8_t norm, float typical) {
    return (float)frequency / ((float)frequency + 0.3F + 0.9F * (float)norm_decode(norm) / typical);
}

/* `pairs` fall in frequency and norm. Joins the two neighbours whose union promises least. */
static void join_cheapest(Pair *pairs, size_t count) {
    float typical = (float)norm_decode(pairs[count / 2].norm) + 1, least = 2;
    size_t cheapest = 0;
    for (size_t i = 0; i + 1 < count; i++) {
        float score = rough_score(pairs[i].frequency, pairs[i + 1].norm, typical);
        if (score < least) {
            least = score;
            cheapest = i;
        }
    }
    pairs[cheapest + 1].frequency = pairs[cheapest].frequency;
    memmove(pairs + cheapest, pairs + cheapest + 1, (count - cheapest - 1) * sizeof *pairs);
}

Impacts impacts_take(ImpactsBuilder *builder, ImpactsBuilder *wider) {
    Pair pairs[IMPACT_ANY_FREQUENCY];
    size_t count = 0;
    uint16_t shortest = 0;
    for (uint32_t frequency = builder->top_frequency; frequency > 0; frequency--) {
        uint16_t shortness = builder->shortness[frequency];
        builder->shortness[frequency] = 0;
        if (shortness <= shortest)
            continue;
        shortest = shortness;
        pairs[count++] = (Pair){(uint8_t)frequency, (uint8_t)(256 - shortness)};
        if (wider)
            note(wider, frequency, shortness);
    }
    builder->top_frequency = 0;
    for (; count > IMPACT_PAIRS; count--)
        join_cheapest(pairs, count);
    Impacts impacts = {0};
    for (size_t i = 0; i < count; i++) {
        impacts.frequencies[i] = pairs[count - 1 - i].frequency;
        impacts.norms[i] = pairs[count - 1 - i].norm;
    }
    return impacts;
}
