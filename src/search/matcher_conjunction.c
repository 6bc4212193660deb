#include "search/matcher_bool.h"

void candidates_require(Candidates *candidates, Matcher *clause, bool scored, uint32_t *places) {
    uint32_t found[BATCH_ROOM];
    double scores[BATCH_ROOM];
    size_t kept = matcher_probe(clause, candidates->docs, candidates->count, found, scored ? scores : NULL);
    for (size_t i = 0; i < kept; i++) {
        candidates->docs[i] = candidates->docs[found[i]];
        candidates->scores[i] = scored ? candidates->scores[found[i]] + scores[i] : 0;
        if (places)
            places[i] = places[found[i]];
    }
    candidates->count = kept;
}

void candidates_exclude(Candidates *candidates, Matcher *clause, uint32_t *places) {
    uint32_t found[BATCH_ROOM];
    size_t unwanted = matcher_probe(clause, candidates->docs, candidates->count, found, NULL), kept = 0;
    if (!unwanted)
        return;
    for (size_t i = 0, passed = 0; i < candidates->count; i++) {
        if (passed < unwanted && found[passed] == i) {
            passed++;
            continue;
        }
        candidates->docs[kept] = candidates->docs[i];
        candidates->scores[kept] = candidates->scores[i];
        if (places)
            places[kept] = places[i];
        kept++;
    }
    candidates->count = kept;
}

void candidates_reward(Candidates *candidates, Matcher *clause) {
    uint32_t found[BATCH_ROOM];
    double scores[BATCH_ROOM];
    size_t count = matcher_probe(clause, candidates->docs, candidates->count, found, scores);
    for (size_t i = 0; i < count; i++)
        candidates->scores[found[i]] += scores[i];
}

static uint32_t conjunction_next(Matcher *matcher, uint32_t doc) {
    Matchers required = ((Conjunction *)matcher)->required;
    for (size_t i = 0; i < required.count && doc < matcher->scope->docs; i++)
        doc = matcher_next(required.items[i], doc);
    return doc;
}

static void mask_from(Conjunction *conjunction, size_t first, Window *window) {
    for (size_t i = first; i < conjunction->required.count && !window_is_empty(window); i++)
        matcher_mask(conjunction->required.items[i], window);
    for (size_t i = 0; i < conjunction->excluded.count && !window_is_empty(window); i++) {
        Window unwanted;
        window_copy(&unwanted, window);
        matcher_mask(conjunction->excluded.items[i], &unwanted);
        window_and_not(window, &unwanted);
    }
}

static void conjunction_fill(Matcher *matcher, Window *window) {
    Conjunction *conjunction = (Conjunction *)matcher;
    Window own;
    window_start_like(&own, window);
    matcher_fill(conjunction->required.items[0], &own);
    mask_from(conjunction, 1, &own);
    window_or(window, &own);
}

static void conjunction_mask(Matcher *matcher, Window *window) {
    mask_from((Conjunction *)matcher, 0, window);
}

static size_t conjunction_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                                double *scores) {
    Conjunction *conjunction = (Conjunction *)matcher;
    Candidates left;
    left.count =
        matcher_probe(conjunction->required.items[0], docs, count, found, scores ? left.scores : NULL);
    for (size_t i = 0; i < left.count; i++)
        left.docs[i] = docs[found[i]];
    if (!scores)
        memset(left.scores, 0, left.count * sizeof *left.scores);
    for (size_t i = 1; i < conjunction->required.count && left.count; i++)
        candidates_require(&left, conjunction->required.items[i], scores != NULL, found);
    for (size_t i = 0; i < conjunction->excluded.count && left.count; i++)
        candidates_exclude(&left, conjunction->excluded.items[i], found);
    if (!scores)
        return left.count;
    for (size_t i = 0; i < conjunction->optional.count; i++)
        candidates_reward(&left, conjunction->optional.items[i]);
    memcpy(scores, left.scores, left.count * sizeof *scores);
    return left.count;
}

static double conjunction_bound(Matcher *matcher, uint32_t from, uint32_t to) {
    Conjunction *conjunction = (Conjunction *)matcher;
    double bound = 0;
    for (size_t i = 0; i < conjunction->required.count; i++)
        bound += matcher_bound(conjunction->required.items[i], from, to);
    for (size_t i = 0; i < conjunction->optional.count; i++)
        bound += matcher_bound(conjunction->optional.items[i], from, to);
    return bound;
}

static const MatcherOps CONJUNCTION_OPS = {.next = conjunction_next,
                                           .fill = conjunction_fill,
                                           .mask = conjunction_mask,
                                           .probe = conjunction_probe,
                                           .bound = conjunction_bound};

Conjunction matcher_as_conjunction(Matcher **matcher) {
    if ((*matcher)->ops == &CONJUNCTION_OPS)
        return *(Conjunction *)*matcher;
    return (Conjunction){.required = {matcher, 1}};
}

static void append(Matchers *list, Matchers more) {
    for (size_t i = 0; i < more.count; i++)
        if (more.items[i])
            list->items[list->count++] = more.items[i];
}

static int compare_rarity(const void *left, const void *right) {
    const Matcher *a = *(Matcher *const *)left, *b = *(Matcher *const *)right;
    return (a->at_most > b->at_most) - (a->at_most < b->at_most);
}

static void measure(Conjunction *conjunction) {
    Matcher *matcher = &conjunction->matcher;
    uint32_t docs = matcher->scope->docs;
    uint64_t misses = 0;
    for (size_t i = 0; i < conjunction->required.count; i++) {
        misses += docs - conjunction->required.items[i]->at_least;
        matcher->max_score += conjunction->required.items[i]->max_score;
    }
    for (size_t i = 0; i < conjunction->excluded.count; i++)
        misses += conjunction->excluded.items[i]->at_most;
    for (size_t i = 0; i < conjunction->optional.count; i++)
        matcher->max_score += conjunction->optional.items[i]->max_score;
    matcher->at_least = docs - (uint32_t)MIN(misses, docs);
    matcher->at_most = conjunction->required.items[0]->at_most;
}

/* Counts the clauses that are left once nested ones are brought up, or lists them if there is room. */
static size_t flatten(Conjunction *into, Matchers required, Matchers optional, Matchers excluded) {
    size_t count = excluded.count;
    if (into)
        append(&into->excluded, excluded);
    for (size_t i = 0; i < required.count; i++) {
        Conjunction inner = matcher_as_conjunction(&required.items[i]);
        count += inner.required.count + inner.optional.count + inner.excluded.count;
        if (into) {
            append(&into->required, inner.required);
            append(&into->optional, inner.optional);
            append(&into->excluded, inner.excluded);
        }
    }
    for (size_t i = 0; i < optional.count; i++) {
        if (!optional.items[i] || optional.items[i]->max_score == 0)
            continue;
        Matchers inner = matcher_alternatives(&optional.items[i]);
        count += inner.count;
        if (into)
            append(&into->optional, inner);
    }
    return count;
}

Matcher *matcher_conjunction(const Scope *scope, Matchers required, Matchers optional, Matchers excluded) {
    ASSERT(required.count > 0);
    for (size_t i = 0; i < required.count; i++)
        if (!required.items[i])
            return NULL;
    size_t room = flatten(NULL, required, optional, excluded);
    Matcher **items = arena_alloc(scope->arena, 3 * room * sizeof *items);
    Conjunction *conjunction = arena_alloc(scope->arena, sizeof *conjunction);
    *conjunction = (Conjunction){{&CONJUNCTION_OPS, scope}, {items}, {items + room}, {items + 2 * room}};
    flatten(conjunction, required, optional, excluded);
    if (conjunction->required.count + conjunction->optional.count + conjunction->excluded.count == 1)
        return items[0];
    qsort(items, conjunction->required.count, sizeof *items, compare_rarity);
    measure(conjunction);
    return &conjunction->matcher;
}
