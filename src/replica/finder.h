/* Where a replica looks for its primary next, and why it has none. Called on the loop. */
#pragma once

#include "store/store.h"

/* Starts zeroed. */
typedef struct {
    char hint[ADDRESS_MAX];
    bool followed_hint;
    size_t turn;
    char reason[400];
    Millis reason_holds;
    struct {
        uint64_t hash;
        Millis until;
    } logged[16];
    size_t log_turn;
} Finder;

/* Adds, once each, the last primary's address, those on the command line, and the members'. With --follow,
 * only those on the command line. */
void finder_list(const Store *store, Names *addresses);
/* `sure` is for a node's own word that it is the primary, as against another's guess. */
void finder_hint(Finder *finder, const char *address, bool sure);
/* False if it knows of no address. */
bool finder_next(Finder *finder, const Store *store, char address[ADDRESS_MAX]);
/* Keeps the reason for the health, and logs it unless it did so lately. */
void finder_note(Finder *finder, Store *store, const char *address, const Error *why);
