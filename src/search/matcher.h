/* One query over one segment. A matcher works on many documents per call: windows of bits where only
 * matching counts, and batches of candidates where scores do. It knows nothing of deletions.
 *
 * Calls may come in any order of documents, though going forward is fastest. Matchers live in their
 * scope's arena and serve one thread. Wherever one is made, NULL stands for a query without matches. */
#pragma once

#include "common/arena.h"
#include "index/segment/segment.h"
#include "search/window.h"

typedef struct {
    Arena *arena;
    const Kernels *kernels;
    const Segment *segment;
    const Deletes *deletes;
    size_t leaf; /* the segment's place in its view */
    uint32_t docs;
    double grid; /* see score_snap */
} Scope;

/* Rounds a clause's score to a multiple of the last bit of `grid`, a power of two above every total.
 * Sums of such scores are exact in a double, so neither their order nor their grouping can change an
 * answer, and bounds need no margin. Only a score some 2^28 times below the highest loses any bits. */
static inline double score_snap(float score, double grid) {
    return ((double)score + grid) - grid;
}

/* The documents from `from` to just before `to`, of which none scores above `bound`. */
typedef struct {
    uint32_t from, to;
    double bound;
    double need;    /* set by the caller: a scan may leave out what scores below this */
    uint32_t block; /* the matcher's own */
} Stretch;

typedef struct {
    const Stretch *next, *end;
} StretchQueue;

typedef struct Matcher Matcher;

/* Only `probe` and one of `fill` and `mask` are required: the functions below stand in for the rest. */
typedef struct {
    /* No match lies from `doc` to just before the result, which may be NO_DOC. */
    uint32_t (*next)(Matcher *matcher, uint32_t doc);
    /* Sets the bits of the matches. */
    void (*fill)(Matcher *matcher, Window *window);
    /* Clears the bits of whatever does not match. */
    void (*mask)(Matcher *matcher, Window *window);
    /* Lists the places in `docs`, which ascend, of those that match; and their scores, unless `scores` is
     * NULL. Returns their number. */
    size_t (*probe)(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found, double *scores);
    /* The highest score from `from` to just before `to`, or more. */
    double (*bound)(Matcher *matcher, uint32_t from, uint32_t to);
    /* These two let it lead a search for the best scores. The first finds the next stretch, from `from`
     * on, that may hold a score of `need`. */
    bool (*stretch)(Matcher *matcher, uint32_t from, double need, Stretch *stretch);
    /* Takes one or more stretches off the queue, and lists their matches: one batch at most. */
    size_t (*scan)(Matcher *matcher, StretchQueue *queue, uint32_t *docs, double *scores);
    bool is_constant; /* every match scores `max_score`, so `probe` is never asked for scores */
} MatcherOps;

struct Matcher {
    const MatcherOps *ops;
    const Scope *scope;
    uint32_t at_least, at_most; /* its number of matches, deleted ones included */
    double max_score;
};

typedef struct {
    Matcher **items;
    size_t count;
} Matchers;

static inline uint32_t matcher_next(Matcher *matcher, uint32_t doc) {
    return matcher->ops->next ? matcher->ops->next(matcher, doc) : doc;
}
static inline double matcher_bound(Matcher *matcher, uint32_t from, uint32_t to) {
    return matcher->ops->bound && matcher->max_score > 0 ? matcher->ops->bound(matcher, from, to)
                                                         : matcher->max_score;
}
void matcher_fill(Matcher *matcher, Window *window);
void matcher_mask(Matcher *matcher, Window *window);
/* A mask that asks about each set bit: right where they are few, or where each answer is costly. */
void matcher_mask_by_probing(Matcher *matcher, Window *window);
size_t matcher_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found, double *scores);

/* Moves to the first window from `*from` on that may have matches, fills it with the live ones, and puts
 * `*from` past it. False at the end of the segment. */
bool matcher_next_window(Matcher *matcher, uint32_t *from, Window *window);

/* Matchers with one score: of every document, of a list that ascends, of a bitset of the whole segment, of
 * the documents that have a field, and of what an unscored matcher matches. */
Matcher *matcher_all(const Scope *scope, float score);
Matcher *matcher_list(const Scope *scope, const uint32_t *docs, size_t count, float score);
Matcher *matcher_bitset(const Scope *scope, const uint64_t *words, float score);
Matcher *matcher_doc_set(const Scope *scope, DocSet set, float score);
Matcher *matcher_constant(Matcher *inner, float score);
