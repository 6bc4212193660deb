#include "node/intake.h"

void intake_prepare(const Intake *intake, Request *request) {
    if (request->kind != REQUEST_WRITE)
        return;
    AUTO(View) *view = view_table_get(intake->views, request->index);
    if (view && view->mapping)
        request_prepare(request, view->mapping);
}

void sequence_submit(Sequence *sequence, const Intake *intake, Request *request) {
    if (!sequence->refused) {
        intake->submit(intake->node, request);
        return;
    }
    request->cluster_id = sequence->cluster_id;
    memcpy(request->primary, sequence->primary, ADDRESS_MAX);
    request_finish(request, error_new(ERROR_NOT_PRIMARY, "this node is not the primary"));
}

void sequence_note(Sequence *sequence, const Request *request) {
    if (sequence->refused || !request_was_refused(request))
        return;
    sequence->refused = true;
    sequence->cluster_id = request->cluster_id;
    memcpy(sequence->primary, request->primary, ADDRESS_MAX);
}
