/* _refresh, _flush and _forcemerge. */
#include "api/errors.h"
#include "api/routes/handlers.h"
#include "api/selection.h"

static Error *run_and_count(Call *call, Requests *requests) {
    TRY(run_selected(call, requests));
    uint64_t total = 0, successful = 0, failed = 0;
    VEC_EACH (request, *requests) {
        total += (*request)->copies.total;
        successful += (*request)->copies.successful;
        failed += (*request)->copies.failed;
    }
    buffer_append_u8(call->out, '{');
    put_copies(call->out, total, successful, failed);
    buffer_append_u8(call->out, '}');
    return NULL;
}

Error *handle_refresh(Call *call) {
    AUTO_REQUESTS requests = {0};
    TRY(select_requests(call, REQUEST_REFRESH, &requests));
    return run_and_count(call, &requests);
}

Error *handle_flush(Call *call) {
    bool force = param_flag(&call->params, "force", false);
    bool waits = param_flag(&call->params, "wait_if_ongoing", true);
    if (force && !waits)
        return error_invalid("wait_if_ongoing must be true for a force flush");
    AUTO_REQUESTS requests = {0};
    TRY(select_requests(call, REQUEST_FLUSH, &requests));
    return run_and_count(call, &requests);
}

Error *handle_force_merge(Call *call) {
    Params *params = &call->params;
    int64_t max_segments = param_number(params, "max_num_segments", -1, INT32_MAX, -1);
    bool only_deletes = param_flag(params, "only_expunge_deletes", false);
    bool flushes = param_flag(params, "flush", false);
    if (!param_flag(params, "wait_for_completion", true))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[wait_for_completion=false] is not supported");
    if (!max_segments)
        return error_invalid("max_num_segments must be at least 1");
    if (only_deletes && max_segments > 0)
        return error_invalid("cannot set only_expunge_deletes and max_num_segments at the same time, those "
                             "two parameters are mutually exclusive");
    AUTO_REQUESTS merges = {0};
    TRY(select_requests(call, REQUEST_FORCE_MERGE, &merges));
    VEC_EACH (merge, merges) {
        (*merge)->max_segments = (uint32_t)MAX(max_segments, 0);
        (*merge)->only_deletes = only_deletes;
    }
    TRY(run_and_count(call, &merges));
    if (!flushes)
        return NULL;
    AUTO_REQUESTS commits = {0};
    VEC_EACH (merge, merges)
        VEC_PUSH(commits, request_new(REQUEST_FLUSH, (*merge)->index));
    return run_selected(call, &commits);
}
