#include "common/map.h"
#include "unit/support.h"

Test(map, agrees_with_an_array_under_random_puts_and_removals) {
    enum {
        KEYS = 300
    };
    uint32_t keys[KEYS];
    bool present[KEYS] = {0};
    for (uint32_t i = 0; i < KEYS; i++)
        keys[i] = i;
    AUTO_MAP map = {0};
    uint64_t seed = 1;
    for (int round = 0; round < 100000; round++) {
        uint32_t i = random_below(&seed, KEYS);
        Slice key = slice_of(&keys[i], sizeof keys[i]);
        CHECK(map_get(&map, key) == (present[i] ? &keys[i] : NULL), "round %d", round);
        present[i] = random_below(&seed, 2);
        if (present[i])
            map_put(&map, key, &keys[i]);
        else
            map_remove(&map, key);
    }
}
