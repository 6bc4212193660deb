/* Matchers of documents that are known beforehand, all with one score. */
#include "search/matcher.h"

static void all_fill(UNUSED Matcher *matcher, Window *window) {
    window_set_range(window, window->base, window->end);
}

static void all_mask(UNUSED Matcher *matcher, UNUSED Window *window) {
}

static size_t all_probe(UNUSED Matcher *matcher, UNUSED const uint32_t *docs, size_t count, uint32_t *found,
                        UNUSED double *scores) {
    for (uint32_t i = 0; i < count; i++)
        found[i] = i;
    return count;
}

Matcher *matcher_all(const Scope *scope, float score) {
    static const MatcherOps ops = {
        .fill = all_fill, .mask = all_mask, .probe = all_probe, .is_constant = true};
    Matcher *matcher = arena_alloc(scope->arena, sizeof *matcher);
    *matcher = (Matcher){&ops, scope, scope->docs, scope->docs, score_snap(score, scope->grid)};
    return matcher;
}

typedef struct {
    Matcher matcher;
    const uint32_t *docs, *end;
} ListMatcher;

static const uint32_t *list_seek(const ListMatcher *list, uint32_t doc) {
    const uint32_t *low = list->docs, *high = list->end;
    while (low < high) {
        const uint32_t *middle = low + (high - low) / 2;
        if (*middle < doc)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static uint32_t list_next(Matcher *matcher, uint32_t doc) {
    const ListMatcher *list = (ListMatcher *)matcher;
    const uint32_t *at = list_seek(list, doc);
    return at < list->end ? *at : NO_DOC;
}

static void list_fill(Matcher *matcher, Window *window) {
    const ListMatcher *list = (ListMatcher *)matcher;
    for (const uint32_t *at = list_seek(list, window->base); at < list->end && *at < window->end; at++)
        window_set(window, *at);
}

static size_t list_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                         UNUSED double *scores) {
    const ListMatcher *list = (ListMatcher *)matcher;
    const uint32_t *at = list_seek(list, docs[0]);
    size_t kept = 0;
    for (uint32_t i = 0; i < count && at < list->end;) {
        uint32_t wanted = docs[i], listed = *at;
        found[kept] = i;
        kept += wanted == listed;
        i += wanted <= listed;
        at += listed <= wanted;
    }
    return kept;
}

Matcher *matcher_list(const Scope *scope, const uint32_t *docs, size_t count, float score) {
    static const MatcherOps ops = {
        .next = list_next, .fill = list_fill, .probe = list_probe, .is_constant = true};
    if (!count)
        return NULL;
    ListMatcher *list = arena_alloc(scope->arena, sizeof *list);
    *list = (ListMatcher){{&ops, scope, count, count, score_snap(score, scope->grid)}, docs, docs + count};
    return &list->matcher;
}

typedef struct {
    Matcher matcher;
    const uint64_t *words;
} BitsetMatcher;

static void bitset_fill(Matcher *matcher, Window *window) {
    const uint64_t *words = ((BitsetMatcher *)matcher)->words + window->base / 64;
    for (uint32_t i = 0; i < window->words; i++)
        window->bits[i] |= words[i];
}

static size_t bitset_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                           UNUSED double *scores) {
    const uint64_t *words = ((BitsetMatcher *)matcher)->words;
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        found[kept] = i;
        kept += words[docs[i] / 64] >> docs[i] % 64 & 1;
    }
    return kept;
}

Matcher *matcher_bitset(const Scope *scope, const uint64_t *words, float score) {
    static const MatcherOps ops = {.fill = bitset_fill, .probe = bitset_probe, .is_constant = true};
    uint32_t count = scope->kernels->count_bits(words, (scope->docs + 63) / 64);
    if (!count)
        return NULL;
    BitsetMatcher *bitset = arena_alloc(scope->arena, sizeof *bitset);
    *bitset = (BitsetMatcher){{&ops, scope, count, count, score_snap(score, scope->grid)}, words};
    return &bitset->matcher;
}

typedef struct {
    Matcher matcher;
    DocSet set;
} DocSetMatcher;

static uint32_t members_next(Matcher *matcher, uint32_t doc) {
    return doc_set_next(&((DocSetMatcher *)matcher)->set, doc);
}

static void members_fill(Matcher *matcher, Window *window) {
    doc_set_fill(&((DocSetMatcher *)matcher)->set, window->base / 64, window->words, window->bits);
}

static size_t members_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                            UNUSED double *scores) {
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        found[kept] = i;
        kept += doc_set_index(&((DocSetMatcher *)matcher)->set, docs[i]) != NO_DOC;
    }
    return kept;
}

Matcher *matcher_doc_set(const Scope *scope, DocSet set, float score) {
    static const MatcherOps ops = {
        .next = members_next, .fill = members_fill, .probe = members_probe, .is_constant = true};
    if (!set.count)
        return NULL;
    if (doc_set_is_full(&set))
        return matcher_all(scope, score);
    DocSetMatcher *members = arena_alloc(scope->arena, sizeof *members);
    *members = (DocSetMatcher){{&ops, scope, set.count, set.count, score_snap(score, scope->grid)}, set};
    return &members->matcher;
}

typedef struct {
    Matcher matcher;
    Matcher *inner;
} ConstantMatcher;

static uint32_t constant_next(Matcher *matcher, uint32_t doc) {
    return matcher_next(((ConstantMatcher *)matcher)->inner, doc);
}

static void constant_fill(Matcher *matcher, Window *window) {
    matcher_fill(((ConstantMatcher *)matcher)->inner, window);
}

static void constant_mask(Matcher *matcher, Window *window) {
    matcher_mask(((ConstantMatcher *)matcher)->inner, window);
}

static size_t constant_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                             UNUSED double *scores) {
    return matcher_probe(((ConstantMatcher *)matcher)->inner, docs, count, found, NULL);
}

Matcher *matcher_constant(Matcher *inner, float score) {
    static const MatcherOps ops = {.next = constant_next,
                                   .fill = constant_fill,
                                   .mask = constant_mask,
                                   .probe = constant_probe,
                                   .is_constant = true};
    if (!inner || score == 0)
        return inner;
    const Scope *scope = inner->scope;
    ConstantMatcher *constant = arena_alloc(scope->arena, sizeof *constant);
    *constant = (ConstantMatcher){
        {&ops, scope, inner->at_least, inner->at_most, score_snap(score, scope->grid)}, inner};
    return &constant->matcher;
}
