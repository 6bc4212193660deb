#include "node/lookup.h"

#include <errno.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct Resolver {
    Refs refs; /* its owner's, and one for each thread */
};

struct Lookup {
    Resolver *resolver;
    Address address;
    int descriptor;
    Endpoints *endpoints;
    Error *error;
    atomic_bool ended;
    Refs refs; /* its owner's and its thread's */
};

Resolver *resolver_new(void) {
    Resolver *resolver = NEW(Resolver);
    resolver->refs = 1;
    return resolver;
}

void resolver_free(Resolver *resolver) {
    if (resolver && refs_drop(&resolver->refs))
        free(resolver);
}

static void destroy(Lookup *lookup) {
    if (lookup->endpoints)
        freeaddrinfo(lookup->endpoints);
    error_free(lookup->error);
    close(lookup->descriptor);
    free(lookup);
}

void lookup_free(Lookup *lookup) {
    if (lookup && refs_drop(&lookup->refs))
        destroy(lookup);
}

static void *run_lookup(void *context) {
    Lookup *lookup = context;
    lookup->error = address_resolve(&lookup->address, &lookup->endpoints);
    resolver_free(TAKE(lookup->resolver));
    atomic_store(&lookup->ended, true);
    eventfd_write(lookup->descriptor, 1);
    lookup_free(lookup);
    return NULL;
}

Error *lookup_start(Resolver *resolver, const Address *address, Lookup **lookup) {
    if (atomic_load(&resolver->refs) > LOOKUPS_MAX)
        return error_new(ERROR_BUSY, "cannot look up %s: %d look-ups are under way", address->host,
                         LOOKUPS_MAX);
    int descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (descriptor < 0)
        return error_from_errno(errno, "cannot look up %s", address->host);
    Lookup *started = NEW(Lookup);
    *started = (Lookup){.resolver = resolver, .address = *address, .descriptor = descriptor, .refs = 2};
    refs_take(&resolver->refs);
    pthread_t thread;
    int number = pthread_create(&thread, NULL, run_lookup, started);
    if (number) {
        resolver_free(resolver);
        destroy(started);
        return error_from_errno(number, "cannot look up %s", address->host);
    }
    pthread_detach(thread);
    *lookup = started;
    return NULL;
}

int lookup_descriptor(const Lookup *lookup) {
    return lookup->descriptor;
}

Error *lookup_result(Lookup *lookup, Endpoints **endpoints) {
    ASSERT(atomic_load(&lookup->ended));
    *endpoints = TAKE(lookup->endpoints);
    return TAKE(lookup->error);
}
