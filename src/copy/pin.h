/* Gets a checkpoint's files onto this node's disk, verified and durable, and keeps them there: what a node
 * needs before it may log a replacement (store/replacement.h). Called on the loop. */
#pragma once

#include "copy/wire.h"

typedef struct Pin Pin;

/* Files are fetched from `source`. If that is empty, the owner has to get them into the set. */
Pin *pin_new(Store *store, Network *network, const char *source, uint64_t id, Checkpoint *contents);
void pin_free(Pin *pin);
void pin_step(Pin *pin);

uint64_t pin_id(const Pin *pin);
const Files *pin_files(const Pin *pin);
const FileIds *pin_missing(const Pin *pin);
bool pin_is_ready(const Pin *pin);
/* The last failure, or NULL. It goes on trying. */
const Error *pin_trouble(const Pin *pin);
/* For how long it has not got any further. */
Millis pin_standstill(const Pin *pin);

/* Whether a record may be logged as far as files go. The pin may be NULL. */
bool pin_allows(const Pin *pin, const Pb__LogRecord *record, Slice body);
