/* What the clients did to one id and saw of it, and whether some order of that explains it all. */
#pragma once

#include "common/bytes.h"
#include "stress/report.h"

/* Every write has a tag of its own, and a document shows the tags that made it. */
typedef struct {
    bool present;
    uint64_t version;    /* counts the writes, deletes included; 0 in a reply that did not tell */
    uint64_t put, patch; /* of the last whole write, and of the last update since, or 0 */
} State;

typedef enum {
    OP_INDEX,
    OP_CREATE,
    OP_UPDATE,
    OP_UPSERT,
    OP_DELETE,
    OP_READ,
} OpKind;

typedef enum {
    OUTCOME_UNKNOWN,  /* it may take effect at any time after its call, or never */
    OUTCOME_REFUSED,  /* it never does */
    OUTCOME_DONE,     /* a write made `state`, or a read saw it */
    OUTCOME_REJECTED, /* a write's condition did not hold */
} Outcome;

typedef struct {
    OpKind kind;
    Outcome outcome;
    uint64_t tag;
    uint64_t if_version; /* 0, or the version of the live document that it needs */
    /* On one counter. A read that may be stale, such as a search, has `called` 0. */
    uint64_t called, returned;
    State state;  /* a write knows only the version; `put` is 0 where no source was seen */
    bool existed; /* what a write says that it found */
    unsigned node;
} Op;

/* RULE_NONE if the operations are linearizable, from an id that was never written. Otherwise the broken
 * rule, and `why` gets the reason. */
Rule history_check(const Op *ops, size_t count, Buffer *why);
void history_describe(const Op *op, Buffer *out);
