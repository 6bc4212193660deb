#include "search/term_reader.h"

enum {
    /* A bound over more blocks than this is taken from their groups. */
    BOUND_BLOCKS_MAX = 2 * POSTINGS_GROUP,
    /* How many postings can be written into a window for the price of looking one document up: in a term
     * with a posting in every DENSE_GAP documents or fewer, and in any other. */
    DENSE_GAP = 6,
    DENSE_POSTINGS_PER_LOOK_UP = 64,
    SPARSE_POSTINGS_PER_LOOK_UP = 3,
    /* How many blocks around a guess are looked at. */
    GUESS_BLOCKS = 16,
};

void term_reader_open(TermReader *reader, const Scope *scope, const SegmentField *field, const TermInfo *info,
                      float average_length) {
    reader->scope = scope;
    reader->average_length = average_length;
    reader->near = 0;
    reader->group_peaks = NULL;
    reader->blocks_per_doc = (float)info->doc_count / POSTINGS_BLOCK / (float)scope->docs;
    postings_open(&reader->postings, field, info);
}

static inline uint32_t block_start(const Postings *postings, uint32_t block) {
    return block ? postings->last_docs[block - 1] + 1 : 0;
}

/* The index of the first of `count` documents, one or more, that is at least `doc`. It has no branch to
 * mispredict. */
static inline uint32_t index_from(const uint32_t *docs, uint32_t count, uint32_t doc) {
    uint32_t index = 0;
    for (; count > 1; count -= count / 2)
        index += docs[index + count / 2 - 1] < doc ? count / 2 : 0;
    return index + (docs[index] < doc);
}

/* Most terms are spread evenly enough that the distance to a document tells its block, give or take a few. */
static uint32_t find_far_block(const TermReader *reader, uint32_t doc) {
    const uint32_t *last_docs = reader->postings.last_docs;
    uint32_t count = reader->postings.block_count;
    if (count > 2 * GUESS_BLOCKS) {
        int64_t distance = (int64_t)doc - last_docs[reader->near];
        int64_t guess =
            reader->near + (int64_t)((float)distance * reader->blocks_per_doc) - GUESS_BLOCKS / 2 + 1;
        uint32_t first = (uint32_t)MAX(1, MIN(guess, (int64_t)count - GUESS_BLOCKS));
        if (last_docs[first - 1] < doc && doc <= last_docs[first + GUESS_BLOCKS - 1]) {
            uint32_t passed = 0;
            for (const uint32_t *at = last_docs + first; at < last_docs + first + GUESS_BLOCKS; at++)
                passed += *at < doc;
            return first + passed;
        }
    }
    uint32_t block = index_from(last_docs, count, doc);
    return MIN(block, count - 1);
}

/* The first block whose last document is at least `doc`, or the number of blocks. */
static inline uint32_t find_block(TermReader *reader, uint32_t doc) {
    const Postings *postings = &reader->postings;
    uint32_t count = postings->block_count;
    if (!count || doc > postings->last_docs[count - 1])
        return count;
    if (doc > postings->last_docs[reader->near] || doc < block_start(postings, reader->near))
        reader->near = find_far_block(reader, doc);
    return reader->near;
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
    return postings->count ? docs[index_from(docs, postings->count, doc)] : NO_DOC;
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
    const uint32_t *at = docs[0] >= base ? docs : docs + index_from(docs, postings->count, base);
    for (; *at - base < size; at++)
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
        if (postings->word_count)
            block =
                postings_fill_bitsets(postings, block + 1, window->base / 64, window->words, window->bits) -
                1;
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

/* The documents of a batch before the place `to`, and after those of the visit before, lie in `block`. */
typedef struct {
    uint32_t block, to;
} Visit;

/* All blocks are asked of the memory before any is read, so that the waits overlap. */
static size_t plan_visits(TermReader *reader, const uint32_t *docs, uint32_t count, Visit *visits) {
    const Postings *postings = &reader->postings;
    size_t planned = 0;
    for (uint32_t from = 0, to; from < count; from = to) {
        uint32_t block = find_block(reader, docs[from]);
        if (block >= postings->block_count)
            break;
        postings_prefetch(postings, block);
        uint32_t last = postings->last_docs[block];
        to = docs[count - 1] <= last ? count : from + 1;
        while (to < count && docs[to] <= last)
            to++;
        visits[planned++] = (Visit){block, to};
    }
    return planned;
}

size_t term_reader_locate(TermReader *reader, const uint32_t *docs, size_t count, uint32_t *found,
                          PostingBatch *batch) {
    Postings *postings = &reader->postings;
    uint32_t indexes[BATCH_ROOM];
    Visit visits[BATCH_MAX];
    size_t planned = plan_visits(reader, docs, (uint32_t)count, visits), kept = 0;
    for (size_t at = 0; at < planned; at++) {
        uint32_t block = visits[at].block, from = at ? visits[at - 1].to : 0, to = visits[at].to;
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
    uint32_t first = group * POSTINGS_GROUP, end = MIN(first + POSTINGS_GROUP, postings->block_count);
    reader->scope->kernels->peaks(postings->block_impacts + first, end - first, reader->average_length,
                                  reader->block_peaks + first);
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
                reader->near = stretch->block = block;
                stretch->from = block_start(postings, block);
                stretch->to = MAX(postings->last_docs[block], from) + 1;
                postings_prefetch(postings, block);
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

/* Appends the block's postings whose frequency may give a saturation of `least`. */
static void gather_block(TermReader *reader, uint32_t block, float least, PostingBatch *batch) {
    Postings *postings = &reader->postings;
    uint32_t frequency = least_frequency(reader, &postings->block_impacts[block], least);
    if (frequency == UINT32_MAX)
        return;
    postings_enter(postings, block);
    const uint32_t *docs = postings_docs(postings), *frequencies = postings_frequencies(postings);
    size_t at = batch->count;
    uint32_t *numbers = batch->numbers + at;
    size_t count = reader->scope->kernels->select_frequencies(frequencies, postings->count, frequency,
                                                              block * POSTINGS_BLOCK, numbers);
    if (count == postings->count) {
        memcpy(batch->docs + at, docs, count * sizeof *docs);
        memcpy(batch->frequencies + at, frequencies, count * sizeof *frequencies);
    } else {
        for (size_t i = 0; i < count; i++) {
            batch->docs[at + i] = docs[numbers[i] % POSTINGS_BLOCK];
            batch->frequencies[at + i] = frequencies[numbers[i] % POSTINGS_BLOCK];
        }
    }
    batch->count += count;
}

void term_reader_scan(TermReader *reader, const Scorer *scorer, StretchQueue *queue, PostingBatch *batch,
                      double *scores) {
    const Kernels *kernels = reader->scope->kernels;
    uint32_t places[BATCH_ROOM];
    size_t kept = 0;
    /* Postings are scored several blocks at a time, so that the waits for their norms overlap. */
    while (queue->next < queue->end && kept + POSTINGS_BLOCK <= BATCH_MAX) {
        double need = INFINITY;
        batch->count = kept;
        for (; queue->next < queue->end && batch->count + POSTINGS_BLOCK <= BATCH_MAX; queue->next++) {
            gather_block(reader, queue->next->block, bm25_least_saturation(scorer, queue->next->need), batch);
            need = MIN(need, queue->next->need);
        }
        size_t first = kept, count = batch->count - first;
        kernels->score(scorer, batch->docs + first, batch->frequencies + first, count, scores + first);
        count = kernels->select_scores(scores + first, count, need, places);
        for (size_t i = 0; i < count; i++, kept++) {
            size_t from = first + places[i];
            batch->docs[kept] = batch->docs[from];
            batch->frequencies[kept] = batch->frequencies[from];
            batch->numbers[kept] = batch->numbers[from];
            scores[kept] = scores[from];
        }
    }
    batch->count = kept;
}
