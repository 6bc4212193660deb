#include "cluster/envoy.h"

#include <inttypes.h>
#include <stdio.h>

#include "store/describe.h"

enum {
    RETRY_MS = 100,
    /* etcd's own elections are shorter. */
    TROUBLE_PATIENCE_MS = 3000,
};

struct EnvoyCall {
    Envoy *envoy; /* NULL once that is gone */
    Arbiter *arbiter;
    char *state;
    ArbiterQuestion question;
    ArbiterAnswer answer;
    Error *error;
};

Envoy *envoy_new(Store *store) {
    Envoy *envoy = NEW(Envoy);
    envoy->store = store;
    return envoy;
}

void envoy_free(Envoy *envoy) {
    if (!envoy)
        return;
    if (envoy->call)
        envoy->call->envoy = NULL;
    decree_free(&envoy->decree);
    error_free(envoy->trouble);
    free(envoy);
}

static void run_call(void *context) {
    EnvoyCall *call = context;
    call->error = call->arbiter->exchange(call->arbiter, &call->question, &call->answer);
}

static Error *take_answer(Envoy *envoy, const ArbiterAnswer *answer) {
    Decree decree = {0};
    if (answer->state)
        TRY(decree_decode(answer->state, &decree));
    uint64_t ours = envoy->store->identity.cluster_id, theirs = decree.cluster_id;
    if (ours && theirs && ours != theirs) {
        decree_free(&decree);
        return error_new(ERROR_REFUSED,
                         "its prefix is taken by cluster %016" PRIx64
                         ", and this node is of cluster %016" PRIx64,
                         theirs, ours);
    }
    decree_free(&envoy->decree);
    envoy->decree = decree;
    envoy->revision = answer->revision;
    envoy->lease_holder = answer->lease_holder;
    envoy->seen_at = envoy->last_call;
    envoy->free_since = answer->lease_holder ? 0 : envoy->free_since ?: envoy->last_call;
    return NULL;
}

static void finish_call(void *context) {
    AUTO_FREE EnvoyCall *call = context;
    AUTO_FREE char *found = call->answer.state;
    AUTO(Error) *error = call->error;
    free(call->state);
    Envoy *envoy = call->envoy;
    if (!envoy)
        return;
    envoy->call = NULL;
    if (!error)
        error = take_answer(envoy, &call->answer);
    if (error && !envoy->trouble)
        LOG(envoy->store->runtime, LOG_WARN, "etcd: %s", error->message);
    else if (!error && envoy->trouble)
        LOG(envoy->store->runtime, LOG_INFO, "etcd answers again");
    error_free(envoy->trouble);
    envoy->trouble = TAKE(error);
}

/* Takes the state. */
static void begin_call(Envoy *envoy, char *state) {
    Runtime *runtime = envoy->store->runtime;
    /* A lease under another cluster's prefix would keep that from failing over. */
    bool is_welcome = !envoy->trouble || envoy->trouble->kind != ERROR_REFUSED;
    envoy->wanted_lease = envoy->wants_lease;
    envoy->call = NEW(EnvoyCall);
    *envoy->call = (EnvoyCall){
        envoy,
        runtime->arbiter,
        state,
        {envoy->store->self.id, envoy->wants_lease && envoy->seen_at && is_welcome, state, envoy->revision}};
    envoy->last_call = store_now(envoy->store);
    runtime->submit(runtime, LANE_ARBITER, run_call, finish_call, envoy->call);
}

void envoy_step(Envoy *envoy) {
    if (envoy->call)
        return;
    if (!envoy->interval) {
        error_free(TAKE(envoy->trouble));
        return;
    }
    Millis passed = store_now(envoy->store) - envoy->last_call;
    if (!envoy->last_call || envoy->wants_lease != envoy->wanted_lease ||
        passed >= (envoy->trouble ? MIN(envoy->interval, RETRY_MS) : envoy->interval))
        begin_call(envoy, NULL);
}

bool envoy_may_write(const Envoy *envoy) {
    return !envoy->call && !envoy->trouble && envoy->seen_at;
}

void envoy_write(Envoy *envoy, uint64_t term, const NodeIds *in_sync) {
    const Store *store = envoy->store;
    envoy->nonce = store->runtime->random(store->runtime) | 1;
    Decree decree = {store->identity.cluster_id, term, store->self.id, .in_sync = *in_sync,
                     .nonce = envoy->nonce};
    snprintf(decree.address, sizeof decree.address, "%s", store->self.address);
    begin_call(envoy, decree_encode(&decree));
}

bool envoy_has_written(const Envoy *envoy, uint64_t term) {
    return envoy->nonce && envoy->decree.nonce == envoy->nonce && envoy->decree.term == term;
}

void envoy_health(const Envoy *envoy, Health *health) {
    if (envoy->trouble && store_now(envoy->store) - envoy->seen_at > TROUBLE_PATIENCE_MS)
        health_lower(health, HEALTH_YELLOW, "no failover is possible through this node: etcd: %s",
                     envoy->trouble->message);
}

json_t *envoy_describe(const Envoy *envoy) {
    return json_pack("{so so so}", "error",
                     envoy->trouble ? describe_text(envoy->trouble->message) : json_null(), "lease_holder",
                     envoy->lease_holder ? describe_id(envoy->lease_holder) : json_null(), "in_sync",
                     describe_ids(&envoy->decree.in_sync));
}
