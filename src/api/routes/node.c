/* GET /, and nrtd's own routes for operators. */
#include "api/errors.h"
#include "api/health.h"
#include "api/routes/handlers.h"
#include "common/json_out.h"
#include "common/version.h"

/* The release whose API is followed. Clients choose their dialect by it. */

Error *handle_root(Call *call) {
    Health health = {0};
    TRY(health_read(call, &call->arena, &health));
    buffer_printf(call->out, "{\"name\":\"%016llx\",\"cluster_name\":\"" CLUSTER_NAME "\",\"cluster_uuid\":",
                  (unsigned long long)call->api->backend->node_id);
    json_put_text(call->out, health.cluster_id);
    buffer_append_text(call->out, ",\"version\":{\"distribution\":\"opensearch\","
                                  "\"number\":\"" OPENSEARCH_VERSION "\",\"build_type\":\"nrtd\","
                                  "\"build_hash\":\"unknown\",\"build_date\":\"unknown\","
                                  "\"build_snapshot\":false,\"lucene_version\":\"none\","
                                  "\"minimum_wire_compatibility_version\":\"" OPENSEARCH_VERSION "\","
                                  "\"minimum_index_compatibility_version\":\"" OPENSEARCH_VERSION "\"},"
                                  "\"nrtd\":{\"version\":\"" NRTD_VERSION "\"},"
                                  "\"tagline\":\"Index once, search on every replica\"}");
    return NULL;
}

static Error *pass_reply(Call *call, Request *request) {
    TRY(params_check(&call->params));
    TRY(call_run(call, request));
    buffer_append_slice(call->out, buffer_slice(&request->reply));
    return NULL;
}

Error *handle_status(Call *call) {
    bool of_cluster = param_flag(&call->params, "cluster", false);
    AUTO(Request) *request = request_new(of_cluster ? REQUEST_CLUSTER_STATUS : REQUEST_STATUS, NULL);
    return pass_reply(call, request);
}

Error *handle_promote(Call *call) {
    AUTO(Request) *request = request_new(REQUEST_PROMOTE, NULL);
    /* It can give up acknowledged writes, so a bare or empty "force" does not count as a yes. */
    const char *force = param_text(&call->params, "force");
    request->force = force && *force && param_flag(&call->params, "force", false);
    request->known_term = (uint64_t)param_number(&call->params, "known_term", 0, INT64_MAX, 0);
    return pass_reply(call, request);
}

Error *handle_forget(Call *call) {
    const char *member = param_text(&call->params, "member");
    if (!member || !*member)
        return error_invalid("[member] is missing: give a node's id or replication address");
    AUTO(Request) *request = request_new(REQUEST_FORGET, NULL);
    request->member = (const char *)request_copy(request, slice_from_text(member)).data;
    TRY(call_run(call, request));
    buffer_append_text(call->out, "{\"acknowledged\":true}");
    return NULL;
}
