#include "index/segment/packing.h"
#include "unit/support.h"

enum {
    VALUES_MAX = 256
};

/* The portable path, and every other that this CPU has. */
static size_t list_paths(const Packing *paths[3]) {
    size_t count = 0;
    paths[count++] = packing_portable();
    if (packing_avx2())
        paths[count++] = packing_avx2();
    if (packing_avx512())
        paths[count++] = packing_avx512();
    return count;
}

static void check_kernels(const Packing *path, const uint32_t *values, size_t count, unsigned width,
                          uint64_t *seed) {
    /* Of exactly the promised sizes, so that a sanitizer sees any step beyond them. */
    size_t size = packed_size(count, width),
           room = (count + PACKING_LANES - 1) / PACKING_LANES * PACKING_LANES;
    AUTO_FREE uint8_t *packed = memset(xmalloc(size + PACKING_READ_SLACK), 0xff, size + PACKING_READ_SLACK);
    AUTO_FREE uint32_t *plain = xcalloc(room, sizeof *plain), *sums = xcalloc(room, sizeof *sums);
    AUTO_FREE uint8_t *bits = xmalloc(room / 8);
    AUTO_BUFFER out = {0};
    path->pack(values, count, width, buffer_reserve(&out, size + PACKING_WRITE_SLACK));
    memcpy(packed, out.data, size);
    CHECK(count * width % 8 == 0 || packed[size - 1] >> count * width % 8 == 0, "%s pads with zeros",
          path->name);

    uint32_t base = (uint32_t)next_random(seed), low = values[0], span = values[count - 1] / 2, sum = base;
    path->unpack(packed, width, count, base, plain);
    path->unpack_sums(packed, width, count, base, sums);
    path->match(packed, width, count, low, span, bits);
    for (size_t i = 0; i < count; i++) {
        sum += values[i] + 1;
        bool right = packed_get(packed, width, i) == values[i] && plain[i] == base + values[i] &&
                     sums[i] == sum && (bits[i / 8] >> i % 8 & 1) == (values[i] - low <= span);
        CHECK(right, "%s: value %zu of %zu, width %u", path->name, i, count, width);
    }
}

Test(packing, every_path_gives_back_every_width_and_count) {
    const Packing *paths[3];
    uint64_t seed = 1;
    for (unsigned width = 0; width <= 32; width++) {
        for (size_t count = 1; count <= VALUES_MAX; count++) {
            uint32_t values[VALUES_MAX], mask = (uint32_t)((1ULL << width) - 1);
            for (size_t i = 0; i < VALUES_MAX; i++)
                values[i] = i >= count ? UINT32_MAX : count % 5 ? (uint32_t)next_random(&seed) & mask : mask;
            for (size_t path = list_paths(paths); path-- > 0;)
                check_kernels(paths[path], values, count, width, &seed);
        }
    }
}

Test(packing, every_path_finds_the_wider_values_and_packs_their_low_bits) {
    const Packing *paths[3];
    uint64_t seed = 1;
    for (size_t count = 1; count <= 128; count++) {
        AUTO_FREE uint32_t *values = xcalloc(count, sizeof *values);
        for (size_t i = 0; i < count; i++)
            values[i] = (uint32_t)next_random(&seed) >> random_below(&seed, 32);
        for (unsigned width = 0; width < 32; width++) {
            for (size_t path = list_paths(paths); path-- > 0;) {
                uint8_t packed[128 * 4 + PACKING_WRITE_SLACK] = {0};
                paths[path]->pack(values, count, width, packed);
                __uint128_t bits = paths[path]->wider(values, count, width);
                for (size_t i = 0; i < count; i++, bits >>= 1)
                    CHECK((bits & 1) == (values[i] >> width != 0) &&
                              packed_get(packed, width, i) == values[i] % (1U << width),
                          "%s: value %zu of %zu, width %u", paths[path]->name, i, count, width);
                CHECK(bits == 0, "%s has bits past the last value", paths[path]->name);
            }
        }
    }
}

Test(packing, every_path_lists_set_bits_and_stops_past_the_limit) {
    const Packing *paths[3];
    uint64_t seed = 1;
    for (uint32_t percent = 0; percent <= 100; percent++) {
        uint64_t words[8] = {0};
        uint32_t wanted[512], count = 0, most = 128;
        for (uint32_t bit = 0; bit < 512; bit++) {
            if (random_below(&seed, 100) < percent) {
                words[bit / 64] |= 1ULL << bit % 64;
                wanted[count++] = 1000 + bit;
            }
        }
        for (size_t path = list_paths(paths); path-- > 0;) {
            AUTO_FREE uint32_t *out = xcalloc(most + 64, sizeof *out);
            size_t found = paths[path]->list_bits((const uint8_t *)words, 8, 1000, most, out);
            CHECK(count > most ? found > most && found <= most + 64 : found == count, "%s at %u%%",
                  paths[path]->name, percent);
            CHECK(memcmp(out, wanted, found * sizeof *out) == 0, "%s at %u%%", paths[path]->name, percent);
        }
    }
}
