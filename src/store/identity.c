#include "store/identity.h"

#include <stdio.h>

#include "store/state_file.h"

#define PATH "node"
#define KIND "NODE"

Error *identity_read(Disk *disk, Identity *identity, bool *flawed) {
    AUTO_ARENA arena = {0};
    Pb__Identity *message = NULL;
    *identity = (Identity){0};
    TRY(state_file_read(disk, PATH, KIND, &pb__identity__descriptor, &arena, (void **)&message, flawed));
    if (!message)
        return NULL;
    *identity =
        (Identity){message->node_id,  message->cluster_id, message->term,        message->primary_term,
                   message->restarts, message->log_state,  message->damaged_end, message->forked};
    snprintf(identity->primary_address, ADDRESS_MAX, "%s", message->primary_address);
    return NULL;
}

Error *identity_write(Disk *disk, const Identity *identity) {
    Pb__Identity message = PB__IDENTITY__INIT;
    message.node_id = identity->node_id;
    message.cluster_id = identity->cluster_id;
    message.term = identity->term;
    message.primary_term = identity->primary_term;
    message.restarts = identity->restarts;
    message.log_state = identity->log_state;
    message.damaged_end = identity->damaged_end;
    message.forked = identity->forked;
    message.primary_address = (char *)identity->primary_address;
    AUTO_BUFFER content = {0};
    state_file_encode(KIND, &message, &content);
    return disk_replace(disk, ".", PATH, buffer_slice(&content));
}
