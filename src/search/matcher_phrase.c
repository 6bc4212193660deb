/* A phrase occurs no more often than the rarest of its terms in a document does. So candidates must have
 * every term, and often enough to compete, before any position is read. */
#include "search/matcher_field.h"
#include "search/term_reader.h"

typedef struct {
    TermReader reader;
    uint32_t numbers[BATCH_MAX]; /* the posting of each candidate, by its origin */
} PhraseTerm;

typedef struct {
    uint32_t *items;
    size_t room;
} Positions;

typedef struct {
    Matcher matcher;
    Scorer scorer;
    PhraseTerm **terms; /* the rarest first */
    size_t term_count;
    PhraseWord *words; /* in the order of `terms`, to which they refer */
    size_t word_count;
    Positions starts, positions;
} PhraseMatcher;

typedef struct {
    PostingBatch batch;           /* its frequencies bound the phrase's; its numbers are unused */
    uint32_t origins[BATCH_ROOM]; /* each one's place among the candidates at first */
} PhraseCandidates;

static void keep_places(PhraseCandidates *left, const uint32_t *places, size_t count) {
    for (size_t i = 0; i < count; i++) {
        left->batch.docs[i] = left->batch.docs[places[i]];
        left->batch.frequencies[i] = left->batch.frequencies[places[i]];
        left->origins[i] = left->origins[places[i]];
    }
    left->batch.count = count;
}

static void require_term(PhraseCandidates *left, PhraseTerm *term) {
    uint32_t found[BATCH_ROOM];
    PostingBatch own;
    keep_places(left, found,
                term_reader_locate(&term->reader, left->batch.docs, left->batch.count, found, &own));
    for (size_t i = 0; i < own.count; i++) {
        left->batch.frequencies[i] = MIN(left->batch.frequencies[i], own.frequencies[i]);
        term->numbers[left->origins[i]] = own.numbers[i];
    }
}

static void drop_hopeless(PhraseMatcher *phrase, PhraseCandidates *left, double need) {
    const Kernels *kernels = phrase->matcher.scope->kernels;
    uint32_t places[BATCH_ROOM];
    double bounds[BATCH_ROOM];
    kernels->score(&phrase->scorer, left->batch.docs, left->batch.frequencies, left->batch.count, bounds);
    keep_places(left, places, kernels->select_scores(bounds, left->batch.count, need, places));
}

static uint32_t read_positions(PhraseMatcher *phrase, PhraseWord word, uint32_t origin, Positions *into) {
    PhraseTerm *term = phrase->terms[word.term];
    Postings *postings = &term->reader.postings;
    uint32_t index = term->numbers[origin] % POSTINGS_BLOCK;
    postings_enter(postings, term->numbers[origin] / POSTINGS_BLOCK);
    if (index >= postings->count)
        return 0;
    size_t frequency = postings_frequency(postings, index);
    if (frequency > into->room) {
        into->room = MAX(2 * frequency, 64);
        into->items = arena_alloc(phrase->matcher.scope->arena, into->room * sizeof *into->items);
    }
    return postings_positions(postings, index, into->items);
}

/* `starts` holds the positions of the rarest word at which every word so far falls into place. */
static uint32_t count_occurrences(PhraseMatcher *phrase, uint32_t origin) {
    uint32_t left = read_positions(phrase, phrase->words[0], origin, &phrase->starts);
    uint32_t *starts = phrase->starts.items;
    for (size_t i = 1; i < phrase->word_count && left; i++) {
        uint32_t count = read_positions(phrase, phrase->words[i], origin, &phrase->positions), kept = 0;
        int64_t distance = (int64_t)phrase->words[i].offset - phrase->words[0].offset;
        for (uint32_t start = 0, at = 0; start < left && at < count;) {
            int64_t wanted = starts[start] + distance, position = phrase->positions.items[at];
            starts[kept] = starts[start];
            kept += wanted == position;
            start += wanted <= position;
            at += position <= wanted;
        }
        left = kept;
    }
    return left;
}

static void prefetch_positions(const PhraseTerm *term, const PhraseCandidates *left) {
    for (uint32_t i = 0, previous = UINT32_MAX; i < left->batch.count; i++) {
        uint32_t block = term->numbers[left->origins[i]] / POSTINGS_BLOCK;
        if (block != previous)
            postings_prefetch_positions(&term->reader.postings, block);
        previous = block;
    }
}

/* Takes postings of the rarest term, and leaves the matches among them with the phrase's frequencies. */
static void confirm(PhraseMatcher *phrase, PhraseCandidates *left, double need) {
    for (size_t i = 0; i < left->batch.count; i++)
        phrase->terms[0]->numbers[left->origins[i]] = left->batch.numbers[i];
    for (size_t i = 1; i < phrase->term_count && left->batch.count; i++) {
        require_term(left, phrase->terms[i]);
        if (need > 0)
            drop_hopeless(phrase, left, need);
    }
    for (size_t i = 0; i < phrase->term_count; i++)
        prefetch_positions(phrase->terms[i], left);
    uint32_t places[BATCH_ROOM];
    size_t kept = 0;
    for (uint32_t i = 0; i < left->batch.count; i++) {
        left->batch.frequencies[i] = count_occurrences(phrase, left->origins[i]);
        places[kept] = i;
        kept += left->batch.frequencies[i] > 0;
    }
    keep_places(left, places, kept);
}

static size_t phrase_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                           double *scores) {
    PhraseMatcher *phrase = (PhraseMatcher *)matcher;
    PhraseCandidates left;
    term_reader_locate(&phrase->terms[0]->reader, docs, count, left.origins, &left.batch);
    confirm(phrase, &left, 0);
    memcpy(found, left.origins, left.batch.count * sizeof *found);
    if (scores)
        matcher->scope->kernels->score(&phrase->scorer, left.batch.docs, left.batch.frequencies,
                                       left.batch.count, scores);
    return left.batch.count;
}

static size_t phrase_scan(Matcher *matcher, StretchQueue *queue, uint32_t *docs, double *scores) {
    PhraseMatcher *phrase = (PhraseMatcher *)matcher;
    PhraseCandidates left;
    const Stretch *taken = queue->next;
    term_reader_scan(&phrase->terms[0]->reader, &phrase->scorer, queue, &left.batch, scores);
    double need = INFINITY;
    for (; taken < queue->next; taken++)
        need = MIN(need, taken->need);
    for (uint32_t i = 0; i < left.batch.count; i++)
        left.origins[i] = i;
    confirm(phrase, &left, need);
    memcpy(docs, left.batch.docs, left.batch.count * sizeof *docs);
    matcher->scope->kernels->score(&phrase->scorer, left.batch.docs, left.batch.frequencies, left.batch.count,
                                   scores);
    return left.batch.count;
}

static uint32_t phrase_next(Matcher *matcher, uint32_t doc) {
    return term_reader_next(&((PhraseMatcher *)matcher)->terms[0]->reader, doc);
}

static void phrase_mask(Matcher *matcher, Window *window) {
    PhraseMatcher *phrase = (PhraseMatcher *)matcher;
    for (size_t i = 0; i < phrase->term_count && !window_is_empty(window); i++)
        term_reader_mask(&phrase->terms[i]->reader, window);
    matcher_mask_by_probing(matcher, window);
}

static double bound_from_term(PhraseMatcher *phrase, size_t first, float peak, uint32_t from, uint32_t to) {
    for (size_t i = first; i < phrase->term_count; i++) {
        float own = term_reader_peak(&phrase->terms[i]->reader, from, to);
        peak = MIN(peak, own);
    }
    double bound = bm25_score(&phrase->scorer, peak);
    return MIN(bound, phrase->matcher.max_score);
}

static double phrase_bound(Matcher *matcher, uint32_t from, uint32_t to) {
    return bound_from_term((PhraseMatcher *)matcher, 0, INFINITY, from, to);
}

static bool phrase_stretch(Matcher *matcher, uint32_t from, double need, Stretch *stretch) {
    PhraseMatcher *phrase = (PhraseMatcher *)matcher;
    float least = bm25_least_saturation(&phrase->scorer, need);
    float peak = term_reader_find_stretch(&phrase->terms[0]->reader, from, least, stretch);
    if (peak < 0)
        return false;
    stretch->bound = bound_from_term(phrase, 1, peak, stretch->from, stretch->to);
    return true;
}

typedef struct {
    uint32_t doc_count;
    size_t term;
} Rarity;

static int compare_rarity(const void *left, const void *right) {
    const Rarity *a = left, *b = right;
    return (a->doc_count > b->doc_count) - (a->doc_count < b->doc_count);
}

/* False if a term is not in the segment. */
static bool open_terms(PhraseMatcher *matcher, const Scope *scope, const Phrase *phrase) {
    Rarity *order = arena_alloc(scope->arena, phrase->term_count * sizeof *order);
    for (size_t i = 0; i < phrase->term_count; i++)
        order[i] = (Rarity){phrase->terms[i].in_leaf[scope->leaf].doc_count, i};
    qsort(order, phrase->term_count, sizeof *order, compare_rarity);
    if (!order[0].doc_count)
        return false;
    for (size_t rank = 0; rank < phrase->term_count; rank++) {
        PhraseTerm *term = arena_alloc(scope->arena, sizeof *term);
        term_reader_open(&term->reader, scope, phrase->field->in_leaf[scope->leaf],
                         &phrase->terms[order[rank].term].in_leaf[scope->leaf],
                         phrase->field->average_length);
        matcher->terms[matcher->term_count++] = term;
        for (size_t i = 0; i < phrase->word_count; i++)
            if (phrase->words[i].term == order[rank].term)
                matcher->words[matcher->word_count++] = (PhraseWord){rank, phrase->words[i].offset};
    }
    return true;
}

Matcher *matcher_phrase(const Scope *scope, const Phrase *phrase) {
    static const MatcherOps ops = {.next = phrase_next,
                                   .mask = phrase_mask,
                                   .probe = phrase_probe,
                                   .bound = phrase_bound,
                                   .stretch = phrase_stretch,
                                   .scan = phrase_scan};
    PhraseMatcher *matcher = arena_alloc(scope->arena, sizeof *matcher);
    *matcher = (PhraseMatcher){.terms = arena_alloc(scope->arena, phrase->term_count * sizeof(PhraseTerm *)),
                               .words = arena_alloc(scope->arena, phrase->word_count * sizeof(PhraseWord))};
    if (!open_terms(matcher, scope, phrase))
        return NULL;
    matcher->scorer = (Scorer){field_norms(phrase->field->in_leaf[scope->leaf]),
                               phrase->field->average_length, phrase->weight, scope->grid};
    if (!matcher->scorer.norms)
        return NULL;
    float peak = INFINITY;
    for (size_t i = 0; i < matcher->term_count; i++) {
        float own = term_reader_top_peak(&matcher->terms[i]->reader);
        peak = MIN(peak, own);
    }
    matcher->matcher = (Matcher){&ops, scope, 0, matcher->terms[0]->reader.postings.doc_count,
                                 bm25_score(&matcher->scorer, peak)};
    return &matcher->matcher;
}
