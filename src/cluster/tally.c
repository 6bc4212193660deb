#include "cluster/tally.h"

#include <inttypes.h>

static void count_vote(Tally *tally, const Report *report) {
    if (report->votes)
        VEC_PUSH(tally->voters, report->node->id);
    if (report->votes && !report->log_cut)
        VEC_PUSH(tally->witnesses, report->node->id);
}

void tally_count(Tally *tally, const Survey *survey, uint64_t term) {
    tally->own = tally->best = report_new(survey->store, &tally->arena);
    tally->highest_term = tally->own->term;
    count_vote(tally, tally->own);
    VEC_EACH (slot, survey->peers) {
        const Report *report = (*slot)->report;
        if (!report)
            continue;
        tally->highest_term = MAX(tally->highest_term, report->term);
        if (term && !(report->granted && report->term == term))
            continue;
        count_vote(tally, report);
        if (report->has_log && report_outranks(report, tally->best)) {
            tally->best = report;
            tally->best_peer = *slot;
        }
    }
    tally->membership = tally->best->membership;
}

void tally_free(Tally *tally) {
    arena_free(&tally->arena);
    node_ids_free(&tally->voters);
    node_ids_free(&tally->witnesses);
}

static const char *why_missing(const Survey *survey, const Member *member) {
    if (member->id == survey->store->self.id)
        return "this node, which has lost part of its log";
    VEC_EACH (slot, survey->peers) {
        const Peer *peer = *slot;
        if (strcmp(peer->address, member->address) != 0)
            continue;
        if (peer->error)
            return peer->error->message;
        if (!peer->report || peer->asked)
            break;
        if (peer->report->node->id != member->id)
            return "another node has its address";
        return peer->report->votes ? "it has granted the term to another"
                                   : "it has no vote until its log is mended";
    }
    return "no answer";
}

Error *tally_shortfall(const Tally *tally, const Survey *survey, Quorum *quorum) {
    const MemberList *list = tally->membership->now;
    if (tally->membership->before && member_list_count(list, &tally->voters) >= quorum(list))
        list = tally->membership->before;
    AUTO_BUFFER missing = {0};
    for (size_t i = 0; i < list->n_members; i++) {
        const Member *member = list->members[i];
        if (!node_ids_have(&tally->voters, member->id))
            buffer_printf(&missing, "%s%s (node %016" PRIx64 ": %s)", missing.length ? ", " : "",
                          member->address, member->id, why_missing(survey, member));
    }
    return error_new(ERROR_REFUSED, "%zu of the %zu members are needed, and %zu can be counted; missing: %s",
                     quorum(list), list->n_members, member_list_count(list, &tally->voters),
                     buffer_text(&missing));
}
