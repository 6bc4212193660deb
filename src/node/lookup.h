/* Looks up names on threads of their own, as a resolver may block for longer than anyone can wait, a
 * stopping node included. Any thread. */
#pragma once

#include "node/address.h"

/* Those that were given up count until the resolver returns. */
enum {
    LOOKUPS_MAX = 64
};

typedef struct Resolver Resolver;
typedef struct Lookup Lookup;

Resolver *resolver_new(void);
/* Does not wait for look-ups that are still running. */
void resolver_free(Resolver *resolver);

MUST_USE Error *lookup_start(Resolver *resolver, const Address *address, Lookup **lookup);
/* Becomes readable when the look-up has ended. */
int lookup_descriptor(const Lookup *lookup);
/* Once, after it has ended. The caller owns the endpoints. */
MUST_USE Error *lookup_result(Lookup *lookup, Endpoints **endpoints);
/* At any time. */
void lookup_free(Lookup *lookup);
DEFINE_CLEANUP(Lookup, lookup_free)
