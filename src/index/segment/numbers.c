#include "index/segment/numbers.h"

#include "index/segment/reading.h"

bool numbers_place(const File *file, NumbersLayout layout, Numbers *numbers) {
    if (!body_holds(file, layout.offset, layout.length) || layout.count / NUMBERS_BLOCK > file->body.length)
        return false;
    uint64_t table = align_offset(layout.offset + layout.length);
    if (!body_holds(file, table, divide_up(layout.count, NUMBERS_BLOCK) * sizeof(NumbersBlock)))
        return false;
    *numbers = (Numbers){layout.count, (const NumbersBlock *)(file->body.data + table),
                         file->body.data + layout.offset, layout.length};
    return true;
}

bool numbers_check(File *file, const Numbers *numbers) {
    const uint8_t *end = (const uint8_t *)(numbers->blocks + numbers_block_count(numbers));
    return file_check(file, numbers->data, (size_t)(end - numbers->data));
}

bool numbers_fetch(File *file, const Numbers *numbers, uint64_t index, uint64_t *value) {
    if (index >= numbers->count)
        return found_damage(file);
    const NumbersBlock *block = &numbers->blocks[index / NUMBERS_BLOCK];
    if (!file_check(file, (const uint8_t *)block, sizeof *block))
        return false;
    uint64_t offset = (block->place >> 8) + index % NUMBERS_BLOCK * (block->place & 0xff) / 8;
    if (offset > numbers->length)
        return found_damage(file);
    if (!file_check(file, numbers->data + offset, sizeof(uint64_t)))
        return false;
    *value = (uint64_t)numbers_get(numbers, index);
    return true;
}

static uint32_t block_length(const Numbers *numbers, uint64_t block) {
    ASSERT(numbers->data && block < numbers_block_count(numbers));
    return (uint32_t)MIN(numbers->count - block * NUMBERS_BLOCK, (uint64_t)NUMBERS_BLOCK);
}

/* NULL unless the kernels can decode the block. */
static const uint8_t *narrow_bits(const Numbers *numbers, const NumbersBlock *block, uint32_t count) {
    unsigned width = block->place & 0xff;
    uint64_t offset = block->place >> 8;
    return width <= 32 && offset + packed_size(count, width) <= numbers->length ? numbers->data + offset
                                                                                : NULL;
}

uint32_t numbers_decode(const Numbers *numbers, uint64_t block, int64_t *values) {
    uint32_t count = block_length(numbers, block), above[NUMBERS_BLOCK];
    NumbersBlock header = numbers->blocks[block];
    const uint8_t *bits = narrow_bits(numbers, &header, count);
    if (!bits) {
        for (uint32_t i = 0; i < count; i++)
            values[i] = numbers_get(numbers, block * NUMBERS_BLOCK + i);
        return count;
    }
    packing_best()->unpack(bits, header.place & 0xff, count, 0, above);
    for (uint32_t i = 0; i < count; i++)
        values[i] = (int64_t)((uint64_t)header.min + above[i]);
    return count;
}

uint32_t numbers_decode_small(const Numbers *numbers, uint64_t block, uint32_t most, uint32_t *values) {
    uint32_t count = block_length(numbers, block);
    NumbersBlock header = numbers->blocks[block];
    const uint8_t *bits = narrow_bits(numbers, &header, count);
    if (!bits || count < NUMBERS_BLOCK)
        memset(values, 0, NUMBERS_BLOCK * sizeof *values);
    if (bits)
        packing_best()->unpack(bits, header.place & 0xff, count, (uint32_t)header.min, values);
    bool may_exceed = bits && (uint32_t)header.min + (1ULL << (header.place & 0xff)) - 1 > most;
    for (uint32_t i = 0; may_exceed && i < NUMBERS_BLOCK; i++)
        values[i] = MIN(values[i], most);
    return count;
}

uint32_t numbers_match(const Numbers *numbers, uint64_t block, int64_t low, int64_t high, uint64_t *words) {
    uint32_t count = block_length(numbers, block);
    NumbersBlock header = numbers->blocks[block];
    low = MAX(low, header.min);
    high = MIN(high, header.max);
    bool all = low == header.min && high == header.max;
    memset(words, all ? 0xff : 0, NUMBERS_BLOCK / 8);
    if (!all && low <= high) {
        const uint8_t *bits = narrow_bits(numbers, &header, count);
        if (bits)
            packing_best()->match(bits, header.place & 0xff, count, (uint32_t)low - (uint32_t)header.min,
                                  (uint32_t)high - (uint32_t)low, (uint8_t *)words);
        for (uint32_t i = 0; !bits && i < count; i++) {
            int64_t value = numbers_get(numbers, block * NUMBERS_BLOCK + i);
            words[i / 64] |= (uint64_t)((value >= low) & (value <= high)) << i % 64;
        }
    }
    for (uint32_t word = count / 64; word < NUMBERS_BLOCK / 64; word++)
        words[word] &= word == count / 64 ? (1ULL << count % 64) - 1 : 0;
    return count;
}
