/* Seeded choices, and the clock. A Dice is for one thread. */
#pragma once

#include <time.h>

#include "common/memory.h"

typedef struct {
    uint64_t state;
} Dice;

/* SplitMix64. */
static inline uint64_t dice_next(Dice *dice) {
    uint64_t value = dice->state += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}
static inline unsigned dice_below(Dice *dice, uint64_t bound) {
    ASSERT(bound > 0);
    return (unsigned)(dice_next(dice) % bound);
}
static inline bool dice_one_in(Dice *dice, unsigned odds) {
    return dice_below(dice, odds) == 0;
}
static inline Dice dice_split(Dice *dice) {
    return (Dice){dice_next(dice)};
}

static inline int64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}
static inline void sleep_ms(int64_t ms) {
    nanosleep(&(struct timespec){ms / 1000, ms % 1000 * 1000000}, NULL);
}
