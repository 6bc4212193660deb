/* What matchers do where they have no faster way of their own. */
#include "search/matcher.h"

void matcher_fill(Matcher *matcher, Window *window) {
    if (matcher->ops->fill) {
        matcher->ops->fill(matcher, window);
        return;
    }
    Window own;
    window_start_like(&own, window);
    window_set_range(&own, own.base, own.end);
    matcher->ops->mask(matcher, &own);
    window_or(window, &own);
}

void matcher_mask(Matcher *matcher, Window *window) {
    if (matcher->ops->mask) {
        matcher->ops->mask(matcher, window);
        return;
    }
    Window own;
    window_start_like(&own, window);
    matcher->ops->fill(matcher, &own);
    window_and(window, &own);
}

static size_t probe_unscored(void *context, const uint32_t *docs, size_t count, uint32_t *found) {
    Matcher *matcher = context;
    return matcher->ops->probe(matcher, docs, count, found, NULL);
}

void matcher_mask_by_probing(Matcher *matcher, Window *window) {
    window_keep(window, matcher->scope->kernels, probe_unscored, matcher);
}

size_t matcher_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found, double *scores) {
    if (!count)
        return 0;
    bool is_constant = matcher->ops->is_constant || matcher->max_score == 0;
    size_t kept = matcher->ops->probe(matcher, docs, count, found, is_constant ? NULL : scores);
    if (scores && is_constant)
        for (size_t i = 0; i < kept; i++)
            scores[i] = matcher->max_score;
    return kept;
}

bool matcher_next_window(Matcher *matcher, uint32_t *from, Window *window) {
    const Scope *scope = matcher->scope;
    uint32_t doc = *from < scope->docs ? matcher_next(matcher, *from) : NO_DOC;
    if (doc >= scope->docs)
        return false;
    window_start(window, doc, scope->docs);
    matcher_fill(matcher, window);
    window_drop_deleted(window, scope->deletes);
    *from = window->end;
    return true;
}
