#include "common/checksum.h"

#include <xxhash.h>
#ifdef HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

/* The library picks its vector code on the first long input, without a lock. */
__attribute__((constructor)) static void choose_instructions(void) {
    uint8_t zeros[1024] = {0};
    volatile uint64_t value = XXH3_64bits(zeros, sizeof zeros);
    (void)value;
}

uint64_t checksum_of(Slice bytes) {
    return XXH3_64bits(bytes.data, bytes.length);
}

Checksum *checksum_new(void) {
    XXH3_state_t *state = XXH3_createState();
    ASSERT(state);
    XXH3_64bits_reset(state);
    return (Checksum *)state;
}

void checksum_add(Checksum *checksum, Slice bytes) {
    XXH3_64bits_update((XXH3_state_t *)checksum, bytes.data, bytes.length);
}

uint64_t checksum_value(const Checksum *checksum) {
    return XXH3_64bits_digest((const XXH3_state_t *)checksum);
}

void checksum_free(Checksum *checksum) {
    XXH3_freeState((XXH3_state_t *)checksum);
}
