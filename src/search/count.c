#include "search/count.h"

#include "search/matcher_bool.h"

/* Of "a or b", where a's size is known, only "b and not a" is left to count. Returns that size. */
static uint32_t split_off_largest(Matcher **matcher) {
    const Scope *scope = (*matcher)->scope;
    Matchers clauses = matcher_alternatives(matcher);
    size_t place = 0;
    uint64_t sum = 0;
    for (size_t i = 0; i < clauses.count; i++) {
        sum += clauses.items[i]->at_most;
        if (clauses.items[i]->at_most > clauses.items[place]->at_most)
            place = i;
    }
    Matcher *largest = clauses.items[place];
    if (largest->at_least != largest->at_most || largest->at_most < sum / 2)
        return 0;
    Matchers others = {arena_alloc(scope->arena, clauses.count * sizeof(Matcher *)), clauses.count};
    for (size_t i = 0; i < clauses.count; i++)
        others.items[i] = i == place ? NULL : clauses.items[i];
    Matcher *rest = matcher_disjunction(scope, others, 1);
    *matcher = matcher_conjunction(scope, (Matchers){&rest, 1}, (Matchers){0}, (Matchers){&largest, 1});
    return largest->at_most;
}

uint64_t count_matches(Matcher *matcher, uint64_t enough) {
    const Scope *scope = matcher->scope;
    uint32_t deleted = deletes_count(scope->deletes);
    uint64_t count = matcher->at_least - MIN(matcher->at_least, deleted);
    if (count >= enough || matcher->at_least == scope->docs || (!deleted && count == matcher->at_most))
        return count;
    count = deleted || scope->docs <= WINDOW_DOCS ? 0 : split_off_largest(&matcher);
    Window window;
    for (uint32_t from = 0; matcher && count < enough && matcher_next_window(matcher, &from, &window);)
        count += window_count(&window, scope->kernels);
    return count;
}
