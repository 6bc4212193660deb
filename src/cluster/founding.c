#include "cluster/founding.h"

#include <unistd.h>

enum {
    POLL_MS = 100,
    PATIENCE_MS = 5 * ARBITER_LEASE_MS,
};

/* Of several empty folders, the one that gets the lease founds the cluster, and the others wait until it has.
 */
static Error *await_turn(Runtime *runtime, bool *exists) {
    ArbiterQuestion question = {runtime->random(runtime) | 1};
    for (Millis deadline = runtime->now(runtime) + PATIENCE_MS; runtime->now(runtime) < deadline;) {
        ArbiterAnswer answer = {0};
        TRY(runtime->arbiter->exchange(runtime->arbiter, &question, &answer));
        *exists = answer.state != NULL;
        free(answer.state);
        if (*exists || answer.lease_holder == question.node_id)
            return NULL;
        if (question.wants_lease)
            usleep(POLL_MS * 1000);
        question.wants_lease = true;
    }
    return error_new(ERROR_REFUSED, "another node keeps the lease, and founds none");
}

Error *founding_consult(Runtime *runtime, Config *config) {
    if (!config->etcd || !config->starts_as_primary)
        return NULL;
    Identity identity = {0};
    bool flawed = false;
    TRY(identity_read(runtime->disk, &identity, &flawed));
    if (identity.node_id)
        return NULL;
    bool exists = false;
    TRY(error_wrap(await_turn(runtime, &exists),
                   "the folder is empty, and etcd cannot say whether its cluster exists"));
    if (exists && config->recover)
        return error_new(ERROR_REFUSED, "--recover founds a new cluster, and etcd has one under this prefix: "
                                        "delete its keys, or give another prefix");
    if (exists)
        LOG(runtime, LOG_INFO, "etcd knows of a cluster, so this empty folder joins it as a replica");
    config->starts_as_primary = !exists;
    return NULL;
}
