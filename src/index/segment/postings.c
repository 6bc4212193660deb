#include "index/segment/postings.h"

#include "index/segment/impacts.h"
#include "index/segment/reading.h"

/* A block's gaps of this width cannot add up to more than 2^31. */
enum {
    SAFE_WIDTH = 24
};

static const uint8_t no_bits[PACKING_READ_SLACK];

static void end_docs(Postings *postings) {
    memset(postings->docs + postings->count, 0xff, PACKING_LANES * sizeof *postings->docs);
    postings->has_docs = true;
}

static void fail_block(Postings *postings) {
    file_mark_damaged(postings->file);
    postings->count = postings->word_count = 0;
    postings->frequency_bits = no_bits;
    postings->frequency_width = 0;
    end_docs(postings);
}

/* Makes `bytes` the current block, but for the place of a bitset. */
static bool read_block(Postings *postings, uint32_t block, Slice bytes) {
    size_t header = postings->is_text ? 2 : 1;
    postings->block = block;
    postings->count = MIN(postings->doc_count - block * POSTINGS_BLOCK, (uint32_t)POSTINGS_BLOCK);
    postings->has_docs = postings->has_frequencies = postings->has_ends = false;
    postings->chunk = NULL;
    postings->word_count = 0;
    if (bytes.length < header)
        return false;
    postings->doc_width = bytes.data[0];
    postings->frequency_width = postings->is_text ? bytes.data[1] : 0;
    size_t docs_at = header + packed_size(postings->count, postings->frequency_width);
    if (postings->frequency_width > 31 || docs_at > bytes.length)
        return false;
    postings->frequency_bits = bytes.data + header;
    postings->doc_bits = bytes.data + docs_at;
    if (postings->doc_width != BITSET_BLOCK)
        return postings->doc_width <= 31 &&
               bytes.length - docs_at == packed_size(postings->count, postings->doc_width);
    postings->word_count = (uint32_t)((bytes.length - docs_at) / 8);
    return postings->word_count > 0;
}

/* The document before the current block; before the first, one that wraps around to 0. */
static uint32_t previous_doc(const Postings *postings) {
    return postings->block > 0 ? postings->last_docs[postings->block - 1] : UINT32_MAX;
}

static bool sums_ascend(const uint32_t *sums, uint32_t count, unsigned width) {
    for (uint32_t i = 1; width > SAFE_WIDTH && i < count; i++)
        if (sums[i] <= sums[i - 1])
            return false;
    return true;
}

static bool unpack_docs(Postings *postings) {
    uint32_t *docs = postings->docs, count = postings->count;
    if (postings->word_count)
        return postings->packing->list_bits(postings->doc_bits, postings->word_count,
                                            postings->first_word * 64, POSTINGS_BLOCK, docs) == count;
    postings->packing->unpack_sums(postings->doc_bits, postings->doc_width, count, previous_doc(postings),
                                   docs);
    return sums_ascend(docs, count, postings->doc_width) && docs[count - 1] < postings->segment_docs;
}

void postings_decode_docs(Postings *postings) {
    if (unpack_docs(postings) && postings->docs[postings->count - 1] == postings->last_docs[postings->block])
        end_docs(postings);
    else
        fail_block(postings);
}

void postings_decode_frequencies(Postings *postings) {
    postings->packing->unpack(postings->frequency_bits, postings->frequency_width, postings->count, 1,
                              postings->frequencies);
    postings->has_frequencies = true;
}

static bool enter(Postings *postings, uint32_t block) {
    uint32_t start = block > 0 ? postings->data_ends[block - 1] : 0, end = postings->data_ends[block];
    if (start > end || end > postings->data_length ||
        !read_block(postings, block, slice_of(postings->data + start, end - start)))
        return false;
    uint32_t first = previous_doc(postings) + 1, last = postings->last_docs[block];
    postings->first_word = first / 64;
    if (first > last || last >= postings->segment_docs)
        return false;
    return !postings->word_count || (postings->word_count == last / 64 - first / 64 + 1 &&
                                     postings_word(postings, postings->word_count - 1) >> last % 64 == 1);
}

void postings_enter(Postings *postings, uint32_t block) {
    if (block == postings->block)
        return;
    ASSERT(block < postings->block_count);
    if (!enter(postings, block)) {
        postings->block = block;
        fail_block(postings);
    }
}

/* GCC drops calls to a function that does nothing but prefetch, unless it has inlined them first. */
static inline __attribute__((always_inline)) void prefetch_lines(const uint8_t *start, size_t lines) {
    for (size_t line = 0; line < lines; line++)
        __builtin_prefetch(start + 64 * line);
    __asm__ volatile("");
}

void postings_prefetch(const Postings *postings, uint32_t block) {
    if (postings->data_ends)
        prefetch_lines(
            postings->data + MIN(block ? postings->data_ends[block - 1] : 0, postings->data_length), 3);
}

void postings_prefetch_positions(const Postings *postings, uint32_t block) {
    uint64_t offset = postings->position_ends && block ? postings->position_ends[block - 1] : 0;
    prefetch_lines(postings->positions + MIN(offset, postings->info.positions_length), 5);
}

/* It stops at nonsense too, which postings_enter will report. */
uint32_t postings_fill_bitsets(const Postings *postings, uint32_t block, uint32_t first, uint32_t count,
                               uint64_t *words) {
    if (!postings->data_ends || block >= postings->block_count)
        return block;
    const uint8_t *data = postings->data;
    uint64_t start = block > 0 ? postings->data_ends[block - 1] : 0, length = postings->data_length;
    uint32_t word = block > 0 ? (postings->last_docs[block - 1] + 1) / 64 : 0;
    uint64_t end_doc = MIN(((uint64_t)first + count) * 64, postings->segment_docs);
    for (uint32_t blocks = postings->block_count; block < blocks && word >= first; block++) {
        uint64_t end = postings->data_ends[block], last = postings->last_docs[block];
        uint64_t size = (last / 64 - word + 1) * 8;
        if (last >= end_doc || last / 64 < word || end > length || start + size >= end ||
            data[start] != BITSET_BLOCK || load_u64(data + end - 8) >> last % 64 != 1)
            break;
        uint64_t *into = words + (word - first);
        for (const uint8_t *at = data + end - size; at < data + end; at += 8)
            *into++ |= load_u64(at);
        start = end;
        word = (uint32_t)((last + 1) / 64);
    }
    return block;
}

static bool open_single(Postings *postings) {
    postings->block = 0;
    postings->count = 1;
    postings->docs[0] = postings->only_last_doc = postings->info.only_doc;
    postings->frequencies[0] = postings->ends[0] = (uint32_t)postings->info.total_frequency;
    postings->has_frequencies = postings->has_ends = true;
    end_docs(postings);
    return postings->docs[0] < postings->segment_docs && postings->frequencies[0] > 0;
}

/* Without a skip table, the last document is only known by decoding. */
static bool open_short(Postings *postings) {
    if (!read_block(postings, 0, slice_of(postings->data, postings->data_length)) || postings->word_count ||
        !unpack_docs(postings))
        return false;
    postings->only_last_doc = postings->docs[postings->count - 1];
    end_docs(postings);
    return true;
}

static void place_skip_table(Postings *postings, const uint8_t *table) {
    size_t blocks = postings->block_count, groups = postings->group_count;
    postings->last_docs = (const uint32_t *)table;
    postings->data_ends = postings->last_docs + blocks;
    if (!postings->is_text)
        return;
    postings->position_ends = (const uint64_t *)(postings->data_ends + blocks);
    postings->block_impacts = (const Impacts *)(postings->position_ends + blocks);
    postings->group_impacts = postings->block_impacts + (blocks > 1 ? blocks : 0);
    postings->impacts = postings->group_impacts + (groups > 1 ? groups : 0);
}

/* Checks all of the term but its positions, so that entering a block need not. */
static bool open_term(Postings *postings) {
    const TermInfo *info = &postings->info;
    File *file = postings->file;
    uint64_t data = info->offset + info->positions_length;
    if (!body_holds(file, info->offset, info->positions_length) ||
        !body_holds(file, data, info->docs_length) ||
        (postings->is_text && info->total_frequency / POSITIONS_CHUNK > info->positions_length))
        return false;
    postings->positions = file->body.data + info->offset;
    if (info->doc_count == 1)
        return open_single(postings);
    postings->data = body_range(file, data, postings_end(info, postings->is_text) - data);
    postings->data_length = info->docs_length;
    if (!postings->data)
        return false;
    if (info->doc_count < SKIP_TABLE_DOCS)
        return open_short(postings);
    place_skip_table(postings, file->body.data + align_offset(data + info->docs_length));
    return true;
}

static void fail_term(Postings *postings) {
    fail_block(postings);
    postings->doc_count = postings->block_count = postings->group_count = 0;
}

void postings_open_unscored(Postings *postings, const SegmentField *field, const TermInfo *info) {
    const Segment *segment = open_field(field)->segment;
    memset(postings, 0, offsetof(Postings, docs));
    postings->doc_count = info->doc_count;
    postings->block_count = (uint32_t)divide_up(info->doc_count, POSTINGS_BLOCK);
    postings->group_count = (uint32_t)divide_up(postings->block_count, POSTINGS_GROUP);
    postings->last_docs = &postings->only_last_doc;
    postings->block = UINT32_MAX;
    postings->packing = packing_best();
    postings->file = segment->file;
    postings->segment_docs = segment->docs;
    postings->is_text = field->shape == SHAPE_TEXT;
    postings->info = *info;
    if (postings->is_text)
        postings->block_impacts = postings->group_impacts = postings->impacts = &postings->only_impacts;
    if (info->doc_count > 0 && !open_term(postings))
        fail_term(postings);
}

void postings_open(Postings *postings, const SegmentField *field, const TermInfo *info) {
    postings_open_unscored(postings, field, info);
    if (!postings->is_text || postings->doc_count == 0 || postings->doc_count >= SKIP_TABLE_DOCS)
        return;
    const uint8_t *norms = field_norms(field);
    if (!norms) {
        fail_term(postings);
        return;
    }
    ImpactsBuilder builder = {0};
    impacts_add(&builder, postings->docs, postings_frequencies(postings), postings->count, norms);
    postings->only_impacts = impacts_take(&builder, NULL);
}

uint32_t postings_find_block(const Postings *postings, uint32_t near, uint32_t doc) {
    const uint32_t *last_docs = postings->last_docs;
    uint32_t low = MIN(near, postings->block_count), high = low;
    if (low > 0 && last_docs[low - 1] >= doc) {
        high = low - 1;
        low = 0;
    }
    for (uint32_t step = 1; high < postings->block_count && last_docs[high] < doc; step *= 2) {
        low = high + 1;
        high = MIN(high + step, postings->block_count);
    }
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (last_docs[middle] < doc)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool rewind_chunks(Postings *postings) {
    const uint64_t *ends = postings->position_ends;
    uint64_t length = postings->info.positions_length;
    uint64_t start = ends && postings->block > 0 ? ends[postings->block - 1] : 0;
    uint64_t end = ends ? ends[postings->block] : length;
    if (start >= end || end > length || !file_check(postings->file, postings->positions + start, end - start))
        return false;
    postings->chunk = postings->positions + start;
    postings->chunks_end = postings->positions + end;
    postings->chunk_number = 0;
    return true;
}

/* A chunk that holds at least `count` gaps, or NULL. Every chunk before it is full. */
static inline const uint8_t *seek_chunk(Postings *postings, uint32_t number, uint32_t count) {
    if ((!postings->chunk || number < postings->chunk_number) && !rewind_chunks(postings))
        return NULL;
    for (; postings->chunk_number < number; postings->chunk_number++) {
        size_t size = chunk_size(*postings->chunk, POSITIONS_CHUNK);
        if (size >= (size_t)(postings->chunks_end - postings->chunk))
            return NULL;
        postings->chunk += size;
    }
    bool fits = chunk_size(*postings->chunk, count) <= (size_t)(postings->chunks_end - postings->chunk);
    return fits ? postings->chunk : NULL;
}

bool postings_read_chunk(Postings *postings, uint32_t number, uint32_t count,
                         uint32_t gaps[POSITIONS_CHUNK]) {
    const uint8_t *chunk = seek_chunk(postings, number, count);
    if (!chunk)
        return found_damage(postings->file);
    unsigned width = chunk_width(*chunk);
    const uint8_t *bits = chunk + 1 + 2 * chunk_patches(*chunk);
    postings->packing->unpack(bits, width, count, 0, gaps);
    for (const uint8_t *patch = chunk + 1; patch < bits; patch += 2)
        gaps[patch[0] % POSITIONS_CHUNK] |= (uint32_t)patch[1] << width;
    return true;
}

/* The bits above the width of one gap. All of the chunk's patches are compared at once, four to a word. */
static inline uint32_t patch_of(const uint8_t *chunk, uint32_t index) {
    const uint64_t each = 0x0001000100010001;
    size_t patches = chunk_patches(*chunk);
    for (size_t first = 0; first < 8; first += 4) {
        uint64_t four = load_u64(chunk + 1 + 2 * first);
        uint64_t equal = ~(((four ^ index * each) & 0xff * each) + 0xff * each) & 0x100 * each;
        size_t place = (size_t)__builtin_ctzll(equal | 1ULL << 63) / 16;
        if (UNLIKELY(equal && first + place < patches))
            return chunk[2 + 2 * (first + place)];
    }
    return 0;
}

uint32_t postings_positions(Postings *postings, uint32_t index, uint32_t *positions) {
    if (index >= postings->count)
        return 0;
    if (!postings->has_ends) {
        postings->packing->unpack_sums(postings->frequency_bits, postings->frequency_width, postings->count,
                                       0, postings->ends);
        postings->has_ends = true;
    }
    uint32_t at = index > 0 ? postings->ends[index - 1] : 0, count = postings->ends[index] - at, position = 0;
    for (uint32_t done = 0; done < count;) {
        uint32_t from = (at + done) % POSITIONS_CHUNK,
                 to = MIN(from + (count - done), (uint32_t)POSITIONS_CHUNK);
        const uint8_t *chunk = seek_chunk(postings, (at + done) / POSITIONS_CHUNK, to);
        if (!chunk)
            return found_damage(postings->file);
        unsigned width = chunk_width(*chunk);
        const uint8_t *bits = chunk + 1 + 2 * chunk_patches(*chunk);
        for (; from < to; from++)
            positions[done++] = position += packed_get(bits, width, from) | patch_of(chunk, from) << width;
    }
    return count;
}
