#include "api/freshness.h"

#include "api/clock.h"
#include "api/selection.h"

enum {
    TIMEOUT_DEFAULT_MS = 3000,
    TIMEOUT_MAX_MS = 60000,
    SHUTDOWN_CHECK_MS = 100,
};

static Error *check_shown(const Call *call, int64_t seq_no) {
    AUTO(View) *view = view_table_get(call->api->backend->views, call->index);
    if (!view)
        return error_new(ERROR_UNAVAILABLE, "this node has no index [%s]", call->index);
    if (view->checkpoint->next_seq_no > (uint64_t)seq_no)
        return NULL;
    return error_new(ERROR_UNAVAILABLE,
                     "this node shows [%s] up to _seq_no %lld: it lags, or the index has not been refreshed",
                     call->index, (long long)view->checkpoint->next_seq_no - 1);
}

static Error *wait_until_shown(const Call *call, int64_t seq_no, Millis timeout) {
    ViewTable *views = call->api->backend->views;
    for (Millis deadline = clock_now() + timeout;;) {
        uint64_t seen = view_table_changes(views);
        AUTO(Error) *missing = check_shown(call, seq_no);
        Millis left = deadline - clock_now();
        if (!missing || left <= 0)
            return error_wrap(TAKE(missing), "waited %lld ms for _seq_no %lld", (long long)timeout,
                              (long long)seq_no);
        if (call->api->draining)
            return error_new(ERROR_UNAVAILABLE, "the node is shutting down");
        view_table_await_change(views, seen, MIN(left, SHUTDOWN_CHECK_MS));
    }
}

Error *freshness_await(Call *call) {
    int64_t seq_no = param_number(&call->params, "wait_for_seq_no", 0, INT64_MAX, -1);
    Millis timeout = param_duration(&call->params, "wait_for_seq_no_timeout", TIMEOUT_DEFAULT_MS);
    TRY(params_check(&call->params));
    if (seq_no < 0)
        return NULL;
    if (!names_one_index(call->index))
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "[wait_for_seq_no] needs the name of one index, as each counts for itself");
    AUTO(Error) *missing = check_shown(call, seq_no);
    if (!missing)
        return NULL;
    TRY(call_begin_wait(call));
    Error *error = wait_until_shown(call, seq_no, MIN(timeout, TIMEOUT_MAX_MS));
    call_end_wait(call);
    return error;
}
