/* _cursor. */
#include "api/cursor.h"
#include "api/errors.h"
#include "api/routes/handlers.h"
#include "common/json_out.h"

static Error *put_reply(Call *call, Slice cursor) {
    buffer_append_text(call->out, "{\"index\":");
    json_put_text(call->out, call->index);
    put_cursor(call->out, cursor);
    buffer_append_u8(call->out, '}');
    return NULL;
}

Error *handle_get_cursor(Call *call) {
    bool realtime = param_flag(&call->params, "realtime", true);
    TRY(params_check(&call->params));
    if (realtime) {
        AUTO(Request) *request = request_new(REQUEST_GET_CURSOR, call->index);
        TRY(call_run(call, request));
        return put_reply(call, buffer_slice(&request->reply));
    }
    AUTO(View) *view = view_table_get(call->api->backend->views, call->index);
    return view ? put_reply(call, slice_from_text(view->checkpoint->cursor)) : error_no_index(call->index);
}
