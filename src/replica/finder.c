#include "replica/finder.h"

#include <stdio.h>

enum {
    REPEAT_MS = 60000,
    REFUSAL_HOLDS_MS = 3000
};

static void add_once(const Store *store, Names *addresses, const char *address) {
    if (address[0] && !names_have(addresses, address) && strlen(address) < ADDRESS_MAX &&
        strcmp(address, store->self.address) != 0)
        VEC_PUSH(*addresses, xstrdup(address));
}

void finder_list(const Store *store, Names *addresses) {
    if (!store->config.follows_replicas)
        add_once(store, addresses, store->identity.primary_address);
    for (size_t i = 0; i < store->config.seed_count; i++)
        add_once(store, addresses, store->config.seeds[i]);
    if (store->config.follows_replicas)
        return;
    AUTO_MEMBERS members = {0};
    membership_list(store_membership(store), &members);
    membership_list(store->shown.catalog->membership, &members);
    VEC_EACH (member, members)
        add_once(store, addresses, (*member)->address);
}

void finder_hint(Finder *finder, const char *address, bool sure) {
    /* Stale guesses could send it round in a circle, so they get only every other turn. */
    if (sure || !finder->followed_hint)
        snprintf(finder->hint, sizeof finder->hint, "%s", address);
}

bool finder_next(Finder *finder, const Store *store, char address[ADDRESS_MAX]) {
    finder->followed_hint = finder->hint[0] && strcmp(finder->hint, store->self.address) != 0;
    AUTO_NAMES known = {0};
    finder_list(store, &known);
    if (finder->followed_hint || known.count > 0)
        snprintf(address, ADDRESS_MAX, "%s",
                 finder->followed_hint ? finder->hint : known.items[finder->turn++ % known.count]);
    finder->hint[0] = 0;
    return finder->followed_hint || known.count > 0;
}

void finder_note(Finder *finder, Store *store, const char *address, const Error *why) {
    Millis now = store_now(store);
    AUTO_FREE char *text = xformat("%s: %s", address, why->message);
    /* A refusal says more than the failures to reach the other addresses that come between its repeats. */
    bool telling = why->kind != ERROR_IO && why->kind != ERROR_NOT_PRIMARY;
    if (telling || now >= finder->reason_holds)
        snprintf(finder->reason, sizeof finder->reason, "%s", text);
    if (telling)
        finder->reason_holds = now + REFUSAL_HOLDS_MS;
    uint64_t hash = checksum_of(slice_from_text(text));
    for (size_t i = 0; i < COUNT_OF(finder->logged); i++)
        if (finder->logged[i].hash == hash && now < finder->logged[i].until)
            return;
    size_t slot = finder->log_turn++ % COUNT_OF(finder->logged);
    finder->logged[slot].hash = hash;
    finder->logged[slot].until = now + REPEAT_MS;
    LOG(store->runtime, telling ? LOG_WARN : LOG_INFO, "not following %s", text);
}
