/* A search runs in phases, each over every segment: the best hits, the total, the aggregations. Each
 * reads the query's matches in the way that is cheapest for it. */
#include "search/search.h"

#include <math.h>
#include <time.h>

#include "common/json_out.h"
#include "search/count.h"
#include "search/reply.h"
#include "search/top_scores.h"

/* Only for "took", on which nothing depends, so it need not come through a Runtime. */
static int64_t microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static uint64_t count_up_to(const Targets *targets, uint64_t enough) {
    uint64_t total = 0;
    for (size_t i = 0; i < targets->count && total < enough; i++) {
        Matcher *matcher = targets_open(targets, i);
        total += matcher ? count_matches(matcher, enough - total) : 0;
    }
    return total;
}

static TopScores find_top_scores(const Targets *targets, size_t wanted) {
    TopScores top = {arena_alloc(targets->arena, wanted * sizeof(ScoredHit)), .wanted = wanted};
    bool *has_more = arena_alloc(targets->arena, targets->count * sizeof *has_more);
    Matcher *matcher = NULL;
    for (uint32_t i = 0; i < targets->count; i++) {
        matcher = targets_open(targets, i);
        has_more[i] = matcher && top_scores_first_round(&top, matcher, i);
    }
    /* Backwards, as the last matcher is still open. */
    for (uint32_t i = targets->count; i-- > 0; matcher = NULL) {
        if (has_more[i] && !matcher)
            matcher = targets_open(targets, i);
        if (has_more[i] && matcher)
            top_scores_second_round(&top, matcher, i);
    }
    top_scores_finish(&top);
    return top;
}

static void find_by_score(const Targets *targets, size_t wanted, Hits *hits) {
    TopScores top = find_top_scores(targets, wanted);
    hits->items = arena_alloc(targets->arena, top.count * sizeof *hits->items);
    hits->count = top.count;
    for (size_t i = 0; i < top.count; i++)
        hits->items[i] = (Hit){top.hits[i].leaf, top.hits[i].doc, top.hits[i].score};
    if (top.count)
        hits->max_score = top.hits[0].score;
}

static Error *find_hits(const Targets *targets, const SearchBody *body, Hits *hits) {
    size_t wanted = body->size ? MIN(body->from + body->size, targets->live_docs) : 0;
    *hits = (Hits){.max_score = targets->view_count ? NAN : 0};
    if (body->sort.count) {
        TRY(sort_find_hits(&body->sort, targets, wanted, body->track_scores, hits));
        if (hits->count && (body->track_scores || sort_leads_by_score(&body->sort))) {
            TopScores best = find_top_scores(targets, 1);
            hits->max_score = best.count ? best.hits[0].score : NAN;
        }
    } else if (wanted) {
        find_by_score(targets, wanted, hits);
    }
    if (hits->count < wanted)
        hits->total = hits->count;
    else if (body->track_total_hits != TRACK_NO_TOTAL)
        hits->total = count_up_to(targets, (uint64_t)body->track_total_hits + 1);
    return NULL;
}

static Error *run_search(const SearchRequest *request, Arena *arena, Arena *scratch, Buffer *reply) {
    int64_t began = microseconds();
    SearchBody body;
    TRY(search_body_parse(request, arena, &body));
    bool scored = body.size && (!body.sort.count || body.track_scores || sort_needs_scores(&body.sort));
    Targets targets;
    TRY(targets_prepare(request, body.query, scored, arena, scratch, &targets));
    AUTO_BUFFER aggregations = {0};
    TRY(aggregations_run(&body.aggregations, &targets, &aggregations));
    Hits hits;
    TRY(find_hits(&targets, &body, &hits));

    size_t start = reply->length;
    buffer_append_text(reply, "{\"took\":");
    json_put_int(reply, (microseconds() - began) / 1000);
    buffer_append_text(reply, ",\"timed_out\":false,");
    reply_put_shards(reply, request->view_count);
    buffer_append_u8(reply, ',');
    reply_put_hits(reply, &targets, &body, &hits, request->total_hits_as_int);
    if (aggregations.length) {
        buffer_append_text(reply, ",\"aggregations\":");
        buffer_append_slice(reply, buffer_slice(&aggregations));
    }
    buffer_append_u8(reply, '}');
    if (reply->length - start > SEARCH_REPLY_MAX)
        return error_new(
            ERROR_ILLEGAL_ARGUMENT,
            "the reply would be longer than the limit of %zu MiB: lower [size], or filter [_source]",
            SEARCH_REPLY_MAX / MIB);
    return NULL;
}

static Error *run_count(const SearchRequest *request, Arena *arena, Arena *scratch, Buffer *reply) {
    if (request->body)
        TRY(parameter_check_keys(request->body, "request", KEYS("query")));
    Targets targets;
    TRY(targets_prepare(request, json_object_get(request->body, "query"), false, arena, scratch, &targets));
    buffer_append_text(reply, "{\"count\":");
    json_put_int(reply, (int64_t)count_up_to(&targets, UINT64_MAX));
    buffer_append_u8(reply, ',');
    reply_put_shards(reply, request->view_count);
    buffer_append_u8(reply, '}');
    return NULL;
}

typedef Error *Work(const SearchRequest *request, Arena *arena, Arena *scratch, Buffer *reply);

/* Damage that was met outranks whatever came of it, be that an answer or another error. */
static Error *read_views(const SearchRequest *request, Work *work, Buffer *reply) {
    AUTO_ARENA arena = {0};
    AUTO_ARENA scratch = {0};
    uint64_t *begun = arena_alloc(&arena, request->view_count * sizeof *begun);
    bool is_readable = true;
    for (size_t i = 0; i < request->view_count; i++) {
        begun[i] = view_begin_read(request->views[i]);
        is_readable = is_readable && !request->views[i]->error;
    }
    size_t start = reply->length;
    Error *error = is_readable ? work(request, &arena, &scratch, reply) : NULL;
    for (size_t i = 0; i < request->view_count; i++) {
        Error *damage = view_end_read(request->views[i], begun[i]);
        if (damage) {
            cleanup_Error(&error);
            error = damage;
            break;
        }
    }
    if (error)
        reply->length = start;
    return error;
}

Error *search_run(const SearchRequest *request, Buffer *reply) {
    return read_views(request, run_search, reply);
}

Error *search_count(const SearchRequest *request, Buffer *reply) {
    return read_views(request, run_count, reply);
}
