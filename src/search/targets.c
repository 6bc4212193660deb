#include "search/targets.h"

#include <math.h>

static void add_index(Targets *targets, const View *view, const Query *query, const Kernels *kernels) {
    double grid = query && query->max_score > 0 ? ldexp(4, ilogb(query->max_score)) : 1;
    uint64_t doc_base = 0;
    for (size_t i = 0; i < view->leaf_count; i++) {
        const Leaf *leaf = &view->leaves[i];
        Scope scope = {.arena = targets->scratch,
                       .kernels = kernels,
                       .segment = leaf->segment,
                       .deletes = deletes_count(leaf->deletes) ? leaf->deletes : NULL,
                       .leaf = i,
                       .docs = segment_docs(leaf->segment),
                       .grid = grid};
        targets->items[targets->count++] = (Target){view, query, scope, doc_base};
        doc_base += scope.docs;
        targets->live_docs += scope.docs - deletes_count(leaf->deletes);
    }
}

Error *targets_prepare(const SearchRequest *request, json_t *query, bool scored, Arena *arena, Arena *scratch,
                       Targets *targets) {
    size_t leaves = 0;
    for (size_t i = 0; i < request->view_count; i++)
        leaves += request->views[i]->leaf_count;
    *targets = (Targets){.items = arena_alloc(arena, leaves * sizeof(Target)),
                         .views = request->views,
                         .view_count = request->view_count,
                         .arena = arena,
                         .scratch = scratch};
    const Query *compiled;
    if (!request->view_count)
        return query_compile(query, NULL, scored, request->now_ms, arena, &compiled);
    const Kernels *kernels = request->kernels ? request->kernels : kernels_best();
    for (size_t i = 0; i < request->view_count; i++) {
        TRY(query_compile(query, request->views[i], scored, request->now_ms, arena, &compiled));
        add_index(targets, request->views[i], compiled, kernels);
    }
    return NULL;
}

Matcher *targets_open(const Targets *targets, size_t at) {
    arena_reset(targets->scratch);
    return query_open(targets->items[at].query, &targets->items[at].scope);
}
