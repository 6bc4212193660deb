#include "index/writer/merge_scheduler.h"

#include "index/writer/merge.h"
#include "index/writer/merge_policy.h"

/* Some of the published parts, and what the policy makes of each. */
typedef struct {
    Parts parts;
    VEC(MergeCandidate) candidates;
    uint32_t merges;
} Plan;

static void plan_free(Plan *plan) {
    VEC_FREE(plan->parts);
    VEC_FREE(plan->candidates);
}
#define AUTO_PLAN __attribute__((cleanup(plan_free))) Plan

static void plan_add(Plan *plan, Part *part, bool busy) {
    VEC_PUSH(plan->parts, part);
    VEC_PUSH(plan->candidates,
             (MergeCandidate){segment_file(part->segment)->id.length, segment_docs(part->segment),
                              deletes_count(part->published), busy});
}

static bool lane_has_room(const Writer *writer, Lane lane) {
    unsigned running = 0;
    VEC_EACH (merge, writer->merges)
        running +=
            merge_is_running(*merge) && (*merge)->lane == lane && (lane == LANE_INDEX || !(*merge)->forced);
    /* One small merge at a time leaves the other threads of LANE_INDEX to refreshes. */
    return running < (lane == LANE_INDEX ? 1 : MAX(writer->runtime->cores / 2, 2U));
}

/* Starts one merge of the plan. An ordinary one that finds its lane full joins the backlog instead. */
static Merge *start_planned(Writer *writer, const Plan *plan, uint32_t number, bool forced) {
    Parts inputs = {0};
    uint64_t bytes = 0;
    for (size_t i = 0; i < plan->parts.count; i++) {
        if (plan->candidates.items[i].merge == number) {
            VEC_PUSH(inputs, plan->parts.items[i]);
            bytes += plan->candidates.items[i].bytes;
        }
    }
    Lane lane = bytes <= SMALL_MERGE_BYTES ? LANE_INDEX : LANE_MERGE;
    bool has_room = lane_has_room(writer, lane);
    Merge *merge = NULL;
    if (has_room || forced) {
        merge = merge_start(writer, &inputs, has_room ? lane : LANE_MERGE);
        merge->forced = forced;
    } else {
        writer->merge_backlog += inputs.count;
    }
    VEC_FREE(inputs);
    return merge;
}

static void start_usual(Writer *writer, Plan *plan, bool awaited) {
    plan->merges = merge_policy_usual(plan->candidates.items, plan->candidates.count, &writer->settings);
    for (uint32_t number = 1; number <= plan->merges; number++) {
        Merge *merge = start_planned(writer, plan, number, false);
        if (merge)
            merge->awaited = awaited;
    }
}

static bool any_awaited(const Writer *writer) {
    VEC_EACH (merge, writer->merges)
        if ((*merge)->awaited)
            return true;
    return false;
}

/* Keeps the covered parts from ordinary merges, and so apart from newer ones: that is why a force merge
 * ends even while writes go on. */
static void reserve(Writer *writer, const ForceMerge *request) {
    VEC_EACH (part, writer->parts)
        (*part)->reserved = request && (*part)->is_published && (*part)->born <= request->version;
}

/* The usual policy, on the covered parts alone. True once it has nothing left to do. */
static bool force_usual(Writer *writer) {
    AUTO_PLAN plan = {0};
    VEC_EACH (slot, writer->parts) {
        Part *part = *slot;
        if (part->reserved)
            plan_add(&plan, part, part->merge != NULL);
        if (part->reserved && part->merge)
            part->merge->awaited = true;
    }
    start_usual(writer, &plan, true);
    return plan.merges == 0 && !any_awaited(writer);
}

/* Starts all merges of the request, or none if a finished merge must be installed first. */
static bool force_one_pass(Writer *writer, const ForceMerge *request) {
    AUTO_PLAN plan = {0};
    VEC_EACH (part, writer->parts)
        if ((*part)->reserved)
            plan_add(&plan, *part, false);
    MergeCandidate *candidates = plan.candidates.items;
    size_t count = plan.candidates.count;
    plan.merges = request->only_deletes ? merge_policy_only_deletes(candidates, count, &writer->settings)
                                        : merge_policy_down_to(candidates, count, request->max_segments);
    bool blocked = false;
    for (size_t i = 0; i < count; i++) {
        Part *part = plan.parts.items[i];
        if (candidates[i].merge && part->merge) {
            merge_cancel(part->merge);
            blocked |= part->merge != NULL;
        }
    }
    for (uint32_t number = 1; !blocked && number <= plan.merges; number++)
        start_planned(writer, &plan, number, true)->awaited = true;
    return !blocked;
}

/* True once the request is over. */
static bool serve(Writer *writer, ForceMerge *request) {
    if (writer->force_error)
        return true;
    reserve(writer, request);
    if (request->max_segments == 0 && !request->only_deletes)
        return force_usual(writer);
    if (!request->started)
        request->started = force_one_pass(writer, request);
    if (request->started)
        reserve(writer, NULL);
    return request->started && !any_awaited(writer);
}

static void serve_force_merges(Writer *writer) {
    while (writer->force_merges.count > 0 && serve(writer, &writer->force_merges.items[0])) {
        VEC_EACH (merge, writer->merges) {
            if ((*merge)->awaited)
                merge_cancel(*merge);
            (*merge)->awaited = false;
        }
        reserve(writer, NULL);
        VEC_REMOVE(writer->force_merges, 0, 1);
        AUTO(Error) *error = TAKE(writer->force_error);
        writer->events->force_merged(writer->owner, error);
    }
}

static bool has_inputs_left(const Writer *writer, const Merge *merge) {
    VEC_EACH (part, writer->parts)
        if ((*part)->merge == merge)
            return true;
    return false;
}

void merges_schedule(Writer *writer) {
    writer->merge_backlog = 0;
    VEC_EACH (merge, writer->merges)
        if (!has_inputs_left(writer, *merge))
            merge_cancel(*merge);
    serve_force_merges(writer);

    Millis now = writer->runtime->now(writer->runtime);
    AUTO_PLAN plan = {0};
    VEC_EACH (slot, writer->parts) {
        Part *part = *slot;
        bool must_wait = now < part->retry_at || file_is_damaged(segment_file(part->segment));
        if (part->is_published)
            plan_add(&plan, part, part->merge || part->reserved || must_wait);
    }
    start_usual(writer, &plan, false);
}
