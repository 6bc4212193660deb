#include "copy/roster.h"

#include "copy/pacer.h"

enum {
    SERVED_HERE = 2,
    CHILDREN_MAX = 2,
    PATIENCE_MS = 1000,
    /* When a relay fails, its own children move on first, and those below them need not. */
    PATIENCE_PER_LEVEL_MS = 500,
    ROSTERS_MAX = 64,   /* beyond it, the stalest is forgotten */
    ENTRIES_MAX = 1024, /* beyond it, peers are served here */
    KEEP_MS = 60000,
};

typedef struct {
    uint64_t node_id;
    char *address;
    bool search_only;
    unsigned depth; /* 0 if it is served here, and otherwise: */
    size_t parent;
    unsigned children;
} Entry;

struct Roster {
    FileId file;
    VEC(Entry) entries;
    unsigned served_here;
    Millis last_joined;
};

static void roster_free(Roster *roster) {
    VEC_EACH (entry, roster->entries)
        free(entry->address);
    VEC_FREE(roster->entries);
    free(roster);
}

void rosters_free(Rosters *rosters) {
    VEC_EACH (roster, *rosters)
        roster_free(*roster);
    VEC_FREE(*rosters);
}

void rosters_expire(Rosters *rosters, Millis now) {
    for (size_t i = rosters->count; i-- > 0;) {
        if (now - rosters->items[i]->last_joined <= KEEP_MS)
            continue;
        roster_free(rosters->items[i]);
        VEC_REMOVE(*rosters, i, 1);
    }
}

static void forget_stalest(Rosters *rosters) {
    size_t stalest = 0;
    for (size_t i = 1; i < rosters->count; i++)
        if (rosters->items[i]->last_joined < rosters->items[stalest]->last_joined)
            stalest = i;
    roster_free(rosters->items[stalest]);
    VEC_REMOVE(*rosters, stalest, 1);
}

static Roster *roster_of(Rosters *rosters, const FileId *file) {
    VEC_EACH (roster, *rosters)
        if (file_id_equal(&(*roster)->file, file))
            return *roster;
    if (rosters->count >= ROSTERS_MAX)
        forget_stalest(rosters);
    Roster *roster = NEW(Roster);
    roster->file = *file;
    VEC_PUSH(*rosters, roster);
    return roster;
}

static bool may_feed(const Entry *relay, const Entry *peer) {
    return peer->search_only || !relay->search_only;
}

/* A search-only node leaves the last place here to a member. */
static void place(Roster *roster, Entry *entry) {
    if (roster->served_here + entry->search_only >= SERVED_HERE) {
        VEC_EACH (parent, roster->entries) {
            if (!may_feed(parent, entry) || parent->children >= CHILDREN_MAX)
                continue;
            /* Likewise, or the members could run out of parents. */
            if (entry->search_only && !parent->search_only && parent->children + 1 >= CHILDREN_MAX)
                continue;
            parent->children++;
            entry->parent = (size_t)(parent - roster->entries.items);
            entry->depth = parent->depth + 1;
            return;
        }
    }
    roster->served_here++;
}

static const Entry *enrol(Roster *roster, const Member *peer, bool search_only, Millis now) {
    VEC_EACH (entry, roster->entries)
        if (entry->node_id == peer->id)
            return entry;
    if (roster->entries.count >= ENTRIES_MAX)
        return NULL;
    Entry entry = {peer->id, xstrdup(peer->address), search_only};
    place(roster, &entry);
    VEC_PUSH(roster->entries, entry);
    roster->last_joined = now;
    return &roster->entries.items[roster->entries.count - 1];
}

static bool is_fed_by(const Roster *roster, const Entry *entry, const Entry *relay) {
    while (entry != relay && entry->depth > 0)
        entry = &roster->entries.items[entry->parent];
    return entry == relay;
}

Pb__Referral *rosters_refer(Rosters *rosters, const Store *store, const FileId *file, const Member *peer,
                            bool search_only, Arena *arena) {
    Roster *roster = roster_of(rosters, file);
    const Entry *entry = enrol(roster, peer, search_only, store_now(store));
    if (!entry || entry->depth == 0)
        return NULL;
    const Entry *parent = &roster->entries.items[entry->parent];
    Pb__Referral *referral = ARENA_NEW(arena, Pb__Referral);
    pb__referral__init(referral);
    referral->relays = arena_calloc(arena, REFERRAL_RELAYS_MAX, sizeof *referral->relays);
    referral->relays[referral->n_relays++] = parent->address;
    /* The others stand in for the parent, so they must not depend on it. */
    for (size_t i = (size_t)(entry - roster->entries.items);
         i-- > 0 && referral->n_relays < REFERRAL_RELAYS_MAX;) {
        const Entry *other = &roster->entries.items[i];
        if (may_feed(other, entry) && !is_fed_by(roster, other, parent))
            referral->relays[referral->n_relays++] = other->address;
    }
    /* Failing those, an elder sibling: then only one of the two comes back here. */
    for (const Entry *other = parent + 1; other < entry && referral->n_relays < REFERRAL_RELAYS_MAX; other++)
        if (other->depth > 0 && other->parent == entry->parent && may_feed(other, entry))
            referral->relays[referral->n_relays++] = other->address;
    const Config *config = &store->config;
    referral->patience_ms =
        (uint32_t)(PATIENCE_MS + (entry->depth - 1) * PATIENCE_PER_LEVEL_MS +
                   pacer_worst_time(config->copy_rate, SERVED_HERE * config->relay_size, true));
    return referral;
}
