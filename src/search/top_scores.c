/* The search runs in passes. In each, one clause leads: it proposes candidates, a stretch at a time, and
 * the others follow, each asked only about the candidates that can still reach the bar. A conjunction is
 * one pass. A disjunction is one pass per clause, the strongest first, over the documents that no
 * stronger clause has: this is block-max MaxScore, and it ends once the weaker clauses together cannot
 * reach the bar. */
#include "search/top_scores.h"

#include "search/heap.h"
#include "search/matcher_bool.h"

enum {
    /* Passes cost the square of their number at worst, so more clauses than this lead in groups. */
    PASSES_MAX = 12,
    /* A lead with one score for all cannot skip by score, so it must be this much rarer to be chosen. */
    CONSTANT_LEAD_PENALTY = 8,
    /* Stretches that are taken together wait for the memory together, but under a bar that is older. */
    STRETCHES_TOGETHER = 16,
};

typedef struct {
    Matcher *matcher;
    bool is_required;
    double rest;   /* the most that this one and those after it add in the present stretches */
    double latest; /* the same, in the stretch that was bounded last */
} Follower;

typedef struct {
    TopScores *top;
    uint32_t leaf;
    Matcher *lead;
    Follower *followers;
    size_t follower_count;
    double followers_max;
    Matchers excluded, earlier_leads;
} Pass;

static bool hit_precedes(const void *left, const void *right, UNUSED const void *context) {
    const ScoredHit *a = left, *b = right;
    if (a->score != b->score)
        return a->score > b->score;
    return a->leaf != b->leaf ? a->leaf < b->leaf : a->doc < b->doc;
}

#define HIT_ORDER ((HeapOrder){sizeof(ScoredHit), hit_precedes, NULL})

/* No total below this gets a document from `from` on among the hits. */
static double bar(const Pass *pass, uint32_t from) {
    const TopScores *top = pass->top;
    if (top->count < top->wanted)
        return 0;
    const ScoredHit *last = top->hits;
    bool wins_ties = pass->leaf != last->leaf ? pass->leaf < last->leaf : from < last->doc;
    if (wins_ties && last->score == 0)
        return 0;
    /* Totals are rounded to floats, so the bar lies halfway to the neighbouring one. */
    uint32_t bits = load_u32(&last->score) + (wins_ties ? -1 : 1);
    float neighbour;
    memcpy(&neighbour, &bits, sizeof neighbour);
    return ((double)last->score + neighbour) / 2;
}

/* The most that the followers add from `from` to just before `to`. */
static double bound_followers(Pass *pass, uint32_t from, uint32_t to) {
    double rest = 0;
    for (size_t i = pass->follower_count; i-- > 0;) {
        rest += matcher_bound(pass->followers[i].matcher, from, to);
        pass->followers[i].latest = rest;
    }
    return rest;
}

/* Makes the stretch that was bounded last one of the present ones. */
static void admit_bounds(Pass *pass, bool is_first) {
    for (Follower *follower = pass->followers; follower < pass->followers + pass->follower_count; follower++)
        follower->rest = is_first ? follower->latest : MAX(follower->rest, follower->latest);
}

static void drop_below(Candidates *candidates, const Kernels *kernels, double need) {
    if (need <= 0)
        return;
    uint32_t places[BATCH_ROOM];
    size_t kept = kernels->select_scores(candidates->scores, candidates->count, need, places);
    for (size_t i = 0; kept < candidates->count && i < kept; i++) {
        candidates->docs[i] = candidates->docs[places[i]];
        candidates->scores[i] = candidates->scores[places[i]];
    }
    candidates->count = kept;
}

static void drop_deleted(Candidates *candidates, const Deletes *deletes) {
    size_t kept = 0;
    for (size_t i = 0; i < candidates->count; i++) {
        uint32_t doc = candidates->docs[i];
        candidates->docs[kept] = doc;
        candidates->scores[kept] = candidates->scores[i];
        kept += !deletes_has(deletes, doc);
    }
    candidates->count = kept;
}

static void exclude_all(Candidates *candidates, Matchers clauses) {
    for (size_t i = 0; i < clauses.count && candidates->count; i++)
        candidates_exclude(candidates, clauses.items[i], NULL);
}

/* Takes live candidates with the lead's scores the rest of the way. */
static void follow(Pass *pass, Candidates *candidates, double need) {
    const Kernels *kernels = pass->lead->scope->kernels;
    for (size_t i = 0; i < pass->follower_count && candidates->count; i++) {
        const Follower *follower = &pass->followers[i];
        drop_below(candidates, kernels, need - follower->rest);
        if (follower->is_required)
            candidates_require(candidates, follower->matcher, true, NULL);
        else
            candidates_reward(candidates, follower->matcher);
    }
    drop_below(candidates, kernels, need);
    exclude_all(candidates, pass->earlier_leads);
    exclude_all(candidates, pass->excluded);
    TopScores *top = pass->top;
    for (size_t i = 0; i < candidates->count; i++) {
        ScoredHit hit = {(float)candidates->scores[i], pass->leaf, candidates->docs[i]};
        heap_offer(top->hits, &top->count, top->wanted, &hit, HIT_ORDER);
    }
}

/* Lists the next stretches that may reach `need`, and moves `*from` past them. */
static size_t find_stretches(Pass *pass, double need, uint32_t *from, Stretch *stretches, size_t most) {
    Matcher *lead = pass->lead;
    size_t count = 0;
    while (count < most && *from < lead->scope->docs) {
        Stretch *stretch = &stretches[count];
        if (!lead->ops->stretch(lead, *from, need - pass->followers_max, stretch)) {
            *from = NO_DOC;
            break;
        }
        *from = stretch->to;
        stretch->need = need - bound_followers(pass, stretch->from, stretch->to);
        if (stretch->bound >= stretch->need)
            admit_bounds(pass, count++ == 0);
    }
    return count;
}

static void lead_by_stretches(Pass *pass) {
    Matcher *lead = pass->lead;
    const Scope *scope = lead->scope;
    Candidates candidates;
    Stretch stretches[STRETCHES_TOGETHER];
    size_t most = pass->top->count < pass->top->wanted ? 1 : STRETCHES_TOGETHER / 4;
    for (uint32_t from = 0; from < scope->docs; most = MIN(2 * most, (size_t)STRETCHES_TOGETHER)) {
        size_t count = find_stretches(pass, bar(pass, from), &from, stretches, most);
        for (StretchQueue queue = {stretches, stretches + count}; queue.next < queue.end;) {
            candidates.count = lead->ops->scan(lead, &queue, candidates.docs, candidates.scores);
            if (scope->deletes)
                drop_deleted(&candidates, scope->deletes);
            if (candidates.count)
                follow(pass, &candidates, bar(pass, candidates.docs[0]));
        }
    }
}

static void lead_window(Pass *pass, const Window *window, double bound) {
    Candidates candidates;
    uint32_t found[BATCH_ROOM], word = 0;
    for (;;) {
        size_t count = window_list(window, pass->lead->scope->kernels, &word, candidates.docs, BATCH_MAX);
        if (!count)
            return;
        double need = bar(pass, candidates.docs[0]);
        if (bound < need)
            return;
        candidates.count = matcher_probe(pass->lead, candidates.docs, count, found, candidates.scores);
        for (size_t i = 0; i < candidates.count; i++)
            candidates.docs[i] = candidates.docs[found[i]];
        follow(pass, &candidates, need);
    }
}

static void lead_by_windows(Pass *pass) {
    Matcher *lead = pass->lead;
    const Scope *scope = lead->scope;
    Window window;
    for (uint32_t from = 0; from < scope->docs; from = window.end) {
        if (lead->max_score + pass->followers_max < bar(pass, from))
            return;
        from = matcher_next(lead, from);
        if (from >= scope->docs)
            return;
        window_start(&window, from, scope->docs);
        double bound = matcher_bound(lead, from, window.end) + bound_followers(pass, from, window.end);
        if (bound < bar(pass, from))
            continue;
        admit_bounds(pass, true);
        matcher_fill(lead, &window);
        window_drop_deleted(&window, scope->deletes);
        lead_window(pass, &window, bound);
    }
}

/* A total order, as both rounds must come to the same one: lists are short, or were grouped. */
static void sort_strongest_first(Matchers list) {
    for (size_t i = 1; i < list.count; i++) {
        Matcher *moved = list.items[i];
        size_t at = i;
        for (; at && list.items[at - 1]->max_score < moved->max_score; at--)
            list.items[at] = list.items[at - 1];
        list.items[at] = moved;
    }
}

/* The same alternatives, the strongest first, in PASSES_MAX clauses at most. */
static Matchers rank_and_group(const Scope *scope, Matchers clauses) {
    Matchers ranked = {arena_alloc(scope->arena, clauses.count * sizeof(Matcher *)), clauses.count};
    if (clauses.count)
        memcpy(ranked.items, clauses.items, clauses.count * sizeof *clauses.items);
    sort_strongest_first(ranked);
    if (ranked.count <= PASSES_MAX)
        return ranked;
    for (size_t group = 0, first = 0; group < PASSES_MAX; group++) {
        size_t end = clauses.count * (group + 1) / PASSES_MAX;
        ranked.items[group] = matcher_disjunction(scope, (Matchers){ranked.items + first, end - first}, 1);
        first = end;
    }
    ranked.count = PASSES_MAX;
    return ranked;
}

static uint64_t cost_of_leading(const Matcher *matcher) {
    bool is_constant = matcher->ops->is_constant || matcher->max_score == 0;
    return (uint64_t)matcher->at_most * (is_constant ? CONSTANT_LEAD_PENALTY : 1);
}

typedef struct {
    Conjunction query;
    size_t driver; /* the required clause whose alternatives lead */
    Matchers leads, optional;
} Plan;

static Plan plan_passes(Matcher **matcher) {
    const Scope *scope = (*matcher)->scope;
    Plan plan = {.query = matcher_as_conjunction(matcher)};
    Matchers required = plan.query.required;
    for (size_t i = 1; i < required.count; i++)
        if (cost_of_leading(required.items[i]) < cost_of_leading(required.items[plan.driver]))
            plan.driver = i;
    Matcher **driver = &required.items[plan.driver];
    /* Clauses that all score nothing give no order to passes. */
    plan.leads = (*driver)->max_score > 0 ? rank_and_group(scope, matcher_alternatives(driver))
                                          : (Matchers){driver, 1};
    plan.optional = rank_and_group(scope, plan.query.optional);
    return plan;
}

static void add_follower(Pass *pass, Matcher *matcher, bool is_required) {
    pass->followers[pass->follower_count++] = (Follower){matcher, is_required};
    pass->followers_max += matcher->max_score;
}

static void run_pass(TopScores *top, const Plan *plan, size_t number, uint32_t leaf) {
    Matchers required = plan->query.required;
    Matcher *lead = plan->leads.items[number];
    size_t room = required.count + plan->leads.count + plan->optional.count;
    Pass pass = {.top = top,
                 .leaf = leaf,
                 .lead = lead,
                 .followers = arena_alloc(lead->scope->arena, room * sizeof(Follower)),
                 .excluded = plan->query.excluded,
                 .earlier_leads = {plan->leads.items, number}};
    for (size_t i = 0; i < required.count; i++)
        if (i != plan->driver)
            add_follower(&pass, required.items[i], true);
    for (size_t i = number + 1; i < plan->leads.count; i++)
        add_follower(&pass, plan->leads.items[i], false);
    for (size_t i = 0; i < plan->optional.count; i++)
        add_follower(&pass, plan->optional.items[i], false);
    if (lead->max_score + pass.followers_max < bar(&pass, 0))
        return;
    if (lead->ops->scan && lead->max_score > 0)
        lead_by_stretches(&pass);
    else
        lead_by_windows(&pass);
}

bool top_scores_first_round(TopScores *top, Matcher *matcher, uint32_t leaf) {
    Plan plan = plan_passes(&matcher);
    run_pass(top, &plan, 0, leaf);
    return plan.leads.count > 1;
}

void top_scores_second_round(TopScores *top, Matcher *matcher, uint32_t leaf) {
    Plan plan = plan_passes(&matcher);
    for (size_t number = 1; number < plan.leads.count; number++)
        run_pass(top, &plan, number, leaf);
}

void top_scores_finish(TopScores *top) {
    ScoredHit spare;
    heap_sort(top->hits, top->count, &spare, HIT_ORDER);
}
