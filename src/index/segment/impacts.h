/* Collects (frequency, norm) pairs and boils them down to Impacts. Starts zeroed. Private to this folder. */
#pragma once

#include "index/segment/postings.h"

typedef struct {
    uint16_t shortness[IMPACT_ANY_FREQUENCY + 1]; /* 256 - the least norm seen with each frequency, or 0 */
    uint32_t top_frequency;
} ImpactsBuilder;

/* At most a block's documents at once. */
void impacts_add(ImpactsBuilder *builder, const uint32_t *docs, const uint32_t *frequencies, size_t count,
                 const uint8_t *norms);
/* Empties the builder. Its exact pairs go into `wider`, unless that is NULL. */
Impacts impacts_take(ImpactsBuilder *builder, ImpactsBuilder *wider);
