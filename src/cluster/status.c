#include "cluster/status.h"

#include "common/json_in.h"
#include "copy/repair.h"
#include "store/describe.h"

void status_health(const Standing *standing, Health *health) {
    const Store *store = standing->store;
    if (store_failure(store))
        health_lower(health, HEALTH_RED,
                     "the disk has failed, and this node only serves searches until it is restarted: %s",
                     store_failure(store)->message);
    repair_health(store, health);
    if (standing->waiting)
        health_lower(health, HEALTH_RED, "%s", standing->waiting->message);
    if (standing->envoy)
        envoy_health(standing->envoy, health);
    if (standing->primary)
        primary_health(standing->primary, health);
    else if (standing->replica)
        replica_health(standing->replica, health);
    else
        health_lower(health, HEALTH_RED, "the node is stopping");
    if (store->commit_error)
        health_lower(health, HEALTH_YELLOW, "%s", store->commit_error->message);
}

static json_t *describe_indices(const Store *store) {
    json_t *indices = json_array();
    VEC_EACH (view, store->shown.views) {
        const Checkpoint *checkpoint = (*view)->checkpoint;
        json_array_append_new(indices,
                              json_pack("{so sI sI sI sI}", "name", describe_text(checkpoint->index.name),
                                        "term", (json_int_t)checkpoint->label.term, "restarts",
                                        (json_int_t)checkpoint->label.restarts, "version",
                                        (json_int_t)checkpoint->version, "position",
                                        (json_int_t)checkpoint->position));
    }
    return indices;
}

static const char *role_name(const Standing *standing) {
    if (standing->primary)
        return "primary";
    if (standing->is_candidate)
        return "candidate";
    return standing->store->config.search_only ? "search-only" : "replica";
}

void status_render(const Standing *standing, Buffer *out) {
    static const char *const levels[] = {"green", "yellow", "red"};
    const Store *store = standing->store;
    Health health = {0};
    status_health(standing, &health);
    Label label = history_last_label(&store->history);
    const Member *primary = standing->primary   ? &store->self
                            : standing->replica ? replica_primary(standing->replica)
                                                : NULL;

    AUTO(json_t) *status = describe_member(&store->self);
    json_object_update_new(
        status,
        json_pack("{so ss sI ss so so s{sI sI sI sb} sI sI so s[]}", "cluster_id",
                  describe_id(store->identity.cluster_id), "role", role_name(standing), "term",
                  (json_int_t)store->identity.term, "health", levels[health.level], "reason",
                  describe_text(health.reason), "primary", primary ? describe_member(primary) : json_null(),
                  "log", "term", (json_int_t)label.term, "restarts", (json_int_t)label.restarts, "position",
                  (json_int_t)translog_end(store->log), "votes", store_votes(store), "global_checkpoint",
                  (json_int_t)store->acknowledged, "commit_position",
                  (json_int_t)snapshot_base(&store->committed), "indices", describe_indices(store), "nodes"));
    double lag = (double)(store_now(store) - store->current_as_of) / 1000;
    json_object_set_new(status, "lag_seconds", store->current_as_of ? json_real(lag) : json_null());
    json_object_set_new(status, "max_lag_seconds", json_real((double)store->config.max_lag_ms / 1000));
    if (standing->envoy)
        json_object_set_new(status, "etcd", envoy_describe(standing->envoy));
    if (standing->primary)
        primary_describe(standing->primary, status);
    else if (standing->replica)
        replica_describe(standing->replica, status);
    else
        describe_counts(store, status, 1, 0);
    AUTO_FREE char *text = json_dumps(status, JSON_COMPACT | JSON_REAL_PRECISION(9));
    buffer_append_text(out, text);
}
