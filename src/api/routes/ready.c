/* _nrtd/ready, which tells a load balancer whether to send this node searches. */
#include "api/health.h"
#include "api/routes/handlers.h"
#include "common/json_out.h"

/* NULL if it is ready. */
static char *find_objection(const Api *api, const Health *health) {
    const char *separator = *health->reason ? ": " : "";
    if (api->leaving)
        return xstrdup("the node is about to shut down");
    if (health->lag < 0)
        return xformat("the node has not caught up since it started%s%s", separator, health->reason);
    if (health->lag > health->max_lag)
        return xformat("the node may lag by %.3f s, and the bound is %g s%s%s", health->lag, health->max_lag,
                       separator, health->reason);
    return NULL;
}

Error *handle_ready(Call *call) {
    Millis max_lag = param_duration(&call->params, "max_lag", 0);
    TRY(params_check(&call->params));
    Health health = {0};
    TRY(health_read(call, &call->arena, &health));
    if (param_text(&call->params, "max_lag"))
        health.max_lag = (double)max_lag / 1000;
    AUTO_FREE char *objection = find_objection(call->api, &health);

    call->response->status = objection ? 503 : 200;
    buffer_printf(call->out, "{\"ready\":%s,\"lag_seconds\":", objection ? "false" : "true");
    if (health.lag < 0)
        buffer_append_text(call->out, "null");
    else
        json_put_double(call->out, health.lag);
    if (objection) {
        buffer_append_text(call->out, ",\"reason\":");
        json_put_text(call->out, objection);
    }
    buffer_append_u8(call->out, '}');
    return NULL;
}
