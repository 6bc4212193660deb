#include "cluster/founding.h"

Error *founding_consult(Runtime *runtime, Config *config) {
    if (!config->etcd || !config->starts_as_primary)
        return NULL;
    Identity identity = {0};
    bool flawed = false;
    TRY(identity_read(runtime->disk, &identity, &flawed));
    if (identity.node_id)
        return NULL;
    ArbiterAnswer answer = {0};
    TRY(error_wrap(runtime->arbiter->exchange(runtime->arbiter, &(ArbiterQuestion){0}, &answer),
                   "the folder is empty, and etcd cannot say whether its cluster exists"));
    AUTO_FREE char *state = answer.state;
    if (state && config->recover)
        return error_new(ERROR_REFUSED, "--recover founds a new cluster, and etcd has one under this prefix: "
                                        "delete its keys, or give another prefix");
    if (state)
        LOG(runtime, LOG_INFO, "etcd knows of a cluster, so this empty folder joins it as a replica");
    config->starts_as_primary = !state;
    return NULL;
}
