#include "search/term_reader.h"

enum {
    /* A bound over more blocks than this is taken from their groups. */
    BOUND_BLOCKS_MAX = 2 * POSTINGS_GROUP,
    /* How many postings can be written into a window for the price of looking one document up: in a term
     * with a posting in every DENSE_GAP documents or fewer, and in any other. */
    DENSE_GAP = 6,
    DENSE_POSTINGS_PER_LOOK_UP = 64,
    SPARSE_POSTINGS_PER_LOOK_UP = 3,
};

void term_reader_open(TermReader *reader, const Scope *scope, const SegmentField *field, const TermInfo *info,
                      float average_length) {
    reader->scope = scope;
    reader->average_length = average_length;
    reader->near = 0;
    reader->group_peaks = NULL;
    postings_open(&reader->postings, field, info);
}

static inline uint32_t block_start(const Postings *postings, uint32_t block) {
    return block ? postings->last_docs[block - 1] + 1 : 0;
}

static inline uint32_t find_block(TermReader *reader, uint32_t doc) {
    const Postings *postings = &reader->postings;
    uint32_t block = reader->near;
    if (block + 1 < postings->block_count && doc >= block_start(postings, block) &&
        doc <= postings->last_docs[block + 1])
        return reader->near = block + (doc > postings->last_docs[block]);
    if (block + 1 == postings->block_count && doc >= block_start(postings, block))
        return block + (doc > postings->last_docs[block]);
    block = postings_find_block(postings, block, doc);
    if (block < postings->block_count)
        reader->near = block;
    return block;
}

/* The index of the first of a block's documents that is at least `doc`. */
static inline uint32_t index_from(const uint32_t *docs, uint32_t count, uint32_t doc) {
    if (docs[0] >= doc)
        return 0;
    uint32_t index = 0;
    for (; count > 1; count -= count / 2)
        index += docs[index + count / 2] < doc ? count / 2 : 0;
    return index + 1;
}

uint32_t term_reader_next(TermReader *reader, uint32_t doc) {
    Postings *postings = &reader->postings;
    uint32_t block = find_block(reader, doc);
    if (block >= postings->block_count)
        return NO_DOC;
    if (postings->last_docs[block] / WINDOW_DOCS == doc / WINDOW_DOCS)
        return doc;
    postings_enter(postings, block);
    if (postings->word_count)
        return MAX(doc, postings->first_word * 64);
    const uint32_t *docs = postings_docs(postings);
    return docs[index_from(docs, postings->count, doc)];
}

static inline void fill_from_bitset(const Postings *postings, Window *window) {
    uint32_t offset = window->base / 64, first = postings->first_word;
    uint32_t end = MIN(first + postings->word_count, offset + window->words);
    for (uint32_t word = MAX(first, offset); word < end; word++)
        window->bits[word - offset] |= postings_word(postings, word - first);
}

static inline void fill_from_list(Postings *postings, Window *window) {
    const uint32_t *docs = postings_docs(postings);
    uint32_t base = window->base, size = window->end - base;
    for (const uint32_t *at = docs + index_from(docs, postings->count, base); *at - base < size; at++)
        window->bits[(*at - base) / 64] |= (uint64_t)1 << *at % 64;
}

void term_reader_fill(TermReader *reader, Window *window) {
    Postings *postings = &reader->postings;
    for (uint32_t block = find_block(reader, window->base); block < postings->block_count; block++) {
        postings_enter(postings, block);
        reader->near = block;
        if (postings->word_count)
            fill_from_bitset(postings, window);
        else
            fill_from_list(postings, window);
        if (postings->last_docs[block] + 1 >= window->end)
            break;
    }
}

static size_t probe_reader(void *reader, const uint32_t *docs, size_t count, uint32_t *found) {
    return term_reader_locate(reader, docs, count, found, NULL);
}

void term_reader_mask(TermReader *reader, Window *window) {
    const Scope *scope = reader->scope;
    uint64_t total = reader->postings.doc_count;
    uint64_t price =
        total * DENSE_GAP >= scope->docs ? DENSE_POSTINGS_PER_LOOK_UP : SPARSE_POSTINGS_PER_LOOK_UP;
    if (window_count(window, scope->kernels) * price * scope->docs < total * (window->end - window->base)) {
        window_keep(window, scope->kernels, probe_reader, reader);
        return;
    }
    Window own;
    window_start_like(&own, window);
    term_reader_fill(reader, &own);
    window_and(window, &own);
}

static inline size_t locate_in_block(TermReader *reader, const uint32_t *docs, uint32_t from, uint32_t to,
                                     uint32_t *places, uint32_t *indexes) {
    Postings *postings = &reader->postings;
    const Kernels *kernels = reader->scope->kernels;
    if (postings->word_count)
        return kernels->locate_in_bitset(postings, docs, from, to, places, indexes);
    postings_docs(postings);
    return postings->count ? kernels->locate_in_list(postings, docs, from, to, places, indexes) : 0;
}

size_t term_reader_locate(TermReader *reader, const uint32_t *docs, size_t count, uint32_t *found,
                          PostingBatch *batch) {
    Postings *postings = &reader->postings;
    uint32_t indexes[BATCH_ROOM];
    size_t kept = 0;
    for (uint32_t from = 0, to; from < count; from = to) {
        uint32_t block = find_block(reader, docs[from]);
        if (block >= postings->block_count)
            break;
        uint32_t last = postings->last_docs[block];
        to = docs[count - 1] <= last ? (uint32_t)count : from + 1;
        while (to < count && docs[to] <= last)
            to++;
        postings_enter(postings, block);
        size_t located = locate_in_block(reader, docs, from, to, found + kept, indexes);
        for (size_t i = 0; batch && i < located; i++) {
            batch->docs[kept + i] = docs[found[kept + i]];
            batch->frequencies[kept + i] = postings_frequency(postings, indexes[i]);
            batch->numbers[kept + i] = block * POSTINGS_BLOCK + indexes[i];
        }
        kept += located;
    }
    if (batch)
        batch->count = kept;
    return kept;
}

float term_reader_top_peak(const TermReader *reader) {
    float peak = 0;
    if (reader->postings.block_count)
        reader->scope->kernels->peaks(reader->postings.impacts, 1, reader->average_length, &peak);
    return peak;
}

static void load_group_peaks(TermReader *reader) {
    const Postings *postings = &reader->postings;
    Arena *arena = reader->scope->arena;
    reader->group_peaks =
        arena_alloc(arena, ((size_t)postings->group_count + postings->block_count) * sizeof(float));
    reader->block_peaks = reader->group_peaks + postings->group_count;
    reader->has_block_peaks = arena_calloc(arena, postings->group_count, sizeof(bool));
    reader->scope->kernels->peaks(postings->group_impacts, postings->group_count, reader->average_length,
                                  reader->group_peaks);
}

static inline void load_block_peaks(TermReader *reader, uint32_t group) {
    if (reader->has_block_peaks[group])
        return;
    const Postings *postings = &reader->postings;
    uint32_t first = group * POSTINGS_GROUP;
    reader->scope->kernels->peaks(postings->block_impacts + first,
                                  MIN(postings->block_count - first, (uint32_t)POSTINGS_GROUP),
                                  reader->average_length, reader->block_peaks + first);
    reader->has_block_peaks[group] = true;
}

static inline float highest(const float *peaks, uint32_t first, uint32_t last) {
    float peak = peaks[first];
    for (uint32_t i = first + 1; i <= last; i++)
        peak = MAX(peak, peaks[i]);
    return peak;
}

float term_reader_peak(TermReader *reader, uint32_t from, uint32_t to) {
    const Postings *postings = &reader->postings;
    uint32_t first = find_block(reader, from);
    if (first >= postings->block_count)
        return 0;
    uint32_t last = find_block(reader, to - 1);
    last = MAX(first, MIN(last, postings->block_count - 1));
    reader->near = first;
    if (!reader->group_peaks)
        load_group_peaks(reader);
    if (last - first >= BOUND_BLOCKS_MAX)
        return highest(reader->group_peaks, first / POSTINGS_GROUP, last / POSTINGS_GROUP);
    for (uint32_t group = first / POSTINGS_GROUP; group <= last / POSTINGS_GROUP; group++)
        load_block_peaks(reader, group);
    return highest(reader->block_peaks, first, last);
}

float term_reader_find_stretch(TermReader *reader, uint32_t from, float least, Stretch *stretch) {
    const Postings *postings = &reader->postings;
    uint32_t block = find_block(reader, from);
    if (block < postings->block_count && !reader->group_peaks)
        load_group_peaks(reader);
    while (block < postings->block_count) {
        uint32_t group = block / POSTINGS_GROUP,
                 end = MIN((group + 1) * POSTINGS_GROUP, postings->block_count);
        if (reader->group_peaks[group] >= least) {
            load_block_peaks(reader, group);
            while (block < end && reader->block_peaks[block] < least)
                block++;
            if (block < end) {
                reader->near = block;
                stretch->from = block_start(postings, block);
                stretch->to = MAX(postings->last_docs[block], from) + 1;
                return reader->block_peaks[block];
            }
        }
        block = end;
    }
    return -1;
}

/* A document is covered by the first pair with at least its frequency. So where the first pairs of a
 * block cannot compete, low frequencies are ruled out without a look at their norms. */
static uint32_t least_frequency(const TermReader *reader, const Impacts *impacts, float least) {
    unsigned pairs = reader->scope->kernels->reaching_pairs(impacts, reader->average_length, least);
    if (!pairs)
        return UINT32_MAX;
    return pairs & 1 ? 1 : impacts->frequencies[__builtin_ctz(pairs) - 1] + 1U;
}

void term_reader_scan(TermReader *reader, const Scorer *scorer, double need, PostingBatch *batch,
                      double *scores) {
    Postings *postings = &reader->postings;
    const Kernels *kernels = reader->scope->kernels;
    uint32_t block = reader->near, indexes[BATCH_ROOM], places[BATCH_ROOM];
    uint32_t least =
        least_frequency(reader, &postings->block_impacts[block], bm25_least_saturation(scorer, need));
    batch->count = 0;
    if (least == UINT32_MAX)
        return;
    postings_enter(postings, block);
    const uint32_t *docs = postings_docs(postings), *frequencies = postings_frequencies(postings);
    size_t count = kernels->select_frequencies(frequencies, postings->count, least, indexes);
    if (count < postings->count) {
        for (size_t i = 0; i < count; i++) {
            batch->docs[i] = docs[indexes[i]];
            batch->frequencies[i] = frequencies[indexes[i]];
        }
        docs = batch->docs;
        frequencies = batch->frequencies;
    }
    kernels->score(scorer, docs, frequencies, count, scores);
    batch->count = kernels->select_scores(scores, count, need, places);
    for (size_t i = 0; i < batch->count; i++) {
        batch->docs[i] = docs[places[i]];
        batch->frequencies[i] = frequencies[places[i]];
        batch->numbers[i] = block * POSTINGS_BLOCK + indexes[places[i]];
        scores[i] = scores[places[i]];
    }
}
