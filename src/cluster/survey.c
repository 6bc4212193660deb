#include "cluster/survey.h"

#include <stdio.h>

void survey_clear(Survey *survey) {
    VEC_EACH (slot, survey->peers) {
        Peer *peer = *slot;
        if (peer->link)
            survey->network->close(survey->network, peer->link);
        error_free(peer->error);
        message_free(peer->report);
        free(peer);
    }
    VEC_FREE(survey->peers);
}

static void on_closed(void *owner, Link *link UNUSED, const Error *why) {
    Peer *peer = owner;
    peer->link = NULL;
    peer->asked = false;
    peer->error = error_copy(why);
}

static Error *take_frame(Peer *peer, const Frame *frame) {
    Survey *survey = peer->survey;
    AUTO_ARENA arena = {0};
    void *message = NULL;
    TRY(wire_read(frame, &arena, &message));
    if (frame->type == FRAME_REFUSAL)
        return error_new(ERROR_PROTOCOL, "%s", ((Pb__Refusal *)message)->reason);
    if (frame->type == FRAME_RECORD && survey->take_record && peer->asked)
        return survey->take_record(survey->owner, peer, message, frame->payload);
    if (frame->type != FRAME_REPORT || !peer->asked)
        return wire_unexpected(frame);
    const Report *report = message;
    if (!wire_member_is_valid(report->node) ||
        (report->membership && !membership_is_valid(report->membership)))
        return error_new(ERROR_PROTOCOL, "malformed Report");
    message_free(peer->report);
    peer->report = message_clone(report);
    peer->asked = false;
    return NULL;
}

static void on_frame(void *owner, Link *link, const Frame *frame) {
    Peer *peer = owner;
    AUTO(Error) *error = take_frame(peer, frame);
    if (!error)
        return;
    peer->survey->network->close(peer->survey->network, link);
    on_closed(peer, NULL, error);
}

void survey_add(Survey *survey, const Member *member) {
    static const LinkEvents events = {on_frame, on_closed};
    if (member->id == survey->store->self.id)
        return;
    VEC_EACH (peer, survey->peers)
        if (strncmp((*peer)->address, member->address, ADDRESS_MAX - 1) == 0)
            return;
    Peer *peer = NEW(Peer);
    *peer = (Peer){survey, .asked = true};
    snprintf(peer->address, sizeof peer->address, "%s", member->address);
    peer->link =
        wire_connect(survey->network, survey->store, peer->address, PB__HELLO__PURPOSE__PROBE, &events, peer);
    VEC_PUSH(survey->peers, peer);
}

void survey_ask(Peer *peer, FrameType type, const void *message) {
    peer->asked = true;
    wire_send(peer->survey->network, peer->link, type, message, (Slice){0});
}

bool survey_is_complete(const Survey *survey) {
    VEC_EACH (peer, survey->peers)
        if ((*peer)->asked)
            return false;
    return true;
}

Report *report_new(Store *store, Arena *arena) {
    Report *report = ARENA_NEW(arena, Report);
    pb__report__init(report);
    report->node = &store->self;
    report->term = store->identity.term;
    report->has_log = store->identity.log_state != LOG_NONE && !store_failure(store);
    report->votes = store_votes(store);
    report->log_cut = store->identity.log_state == LOG_CUT;
    report->history = history_encode(&store->history, arena);
    report->n_history = store->history.count;
    report->log_start = store_log_start(store);
    report->log_end = translog_end(store->log);
    report->membership = (Membership *)store_membership(store);
    return report;
}

Label report_last_label(const Report *report) {
    return report->n_history ? label_decode(report->history[report->n_history - 1]->label) : (Label){0};
}

bool report_outranks(const Report *a, const Report *b) {
    int order = label_compare(report_last_label(a), report_last_label(b));
    return order ? order > 0 : a->log_end > b->log_end;
}
