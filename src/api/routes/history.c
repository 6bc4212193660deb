/* _history and _rollback. The primary reads the body, and words the replies. */
#include "api/routes/handlers.h"

#define ROLLBACK_BODY_MAX (4 * KIB)

Error *handle_history(Call *call) {
    AUTO(Request) *request = request_new(REQUEST_HISTORY, call->index);
    TRY(call_run(call, request));
    buffer_append_slice(call->out, buffer_slice(&request->reply));
    return NULL;
}

Error *handle_rollback(Call *call) {
    /* It is parsed on the primary's loop. */
    if (call->request->body.length > ROLLBACK_BODY_MAX)
        return error_new(ERROR_TOO_LARGE, "a rollback's body may have at most %zu bytes", ROLLBACK_BODY_MAX);
    AUTO(Request) *request = request_new(REQUEST_ROLLBACK, call->index);
    request->body = request_copy(request, call->request->body);
    TRY(call_run(call, request));
    Slice reply = buffer_slice(&request->reply);
    if (reply.length == 0 || reply.data[reply.length - 1] != '}')
        return error_new(ERROR_PROTOCOL, "the primary's answer to a rollback is not an object");
    buffer_append(call->out, reply.data, reply.length - 1);
    buffer_append_u8(call->out, ',');
    put_copies(call->out, request->copies.total, request->copies.successful, request->copies.failed);
    buffer_append_u8(call->out, '}');
    return NULL;
}
