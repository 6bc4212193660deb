#include "remote/litter.h"

#include <ctype.h>
#include <inttypes.h>

#include "remote/stored.h"

void litter_free(Litter *litter) {
    VEC_EACH (unused, litter->unused)
        free(unused->key);
    VEC_FREE(litter->unused);
}

char *litter_new_key(Label label, uint64_t random, const FileId *id) {
    return xformat(STORED_FILES "/%" PRIu64 "-%" PRIu64 "-%016" PRIx64 "-%s", label.term, label.restarts,
                   random, id->name);
}

/* False also for a name that no primary made, such as one of a repository's in the same place. */
static bool is_no_later(const char *name, Label label) {
    Label maker = {0};
    char *at = (char *)name;
    if (!isdigit((unsigned char)*at))
        return false;
    maker.term = strtoull(at, &at, 10);
    if (*at != '-' || !isdigit((unsigned char)at[1]))
        return false;
    maker.restarts = strtoull(at + 1, &at, 10);
    return *at == '-' && strspn(at + 1, "0123456789abcdef") == 16 && at[17] == '-' &&
           label_compare(maker, label) <= 0;
}

static void list_unused(const Manifest *newest, const Names *manifests, const Names *files, Names *keys) {
    RankName own = rank_name(newest->rank);
    Rank rank;
    VEC_EACH (name, *manifests)
        if (rank_parse(*name, &rank) && strcmp(*name, own.text) < 0)
            VEC_PUSH(*keys, xformat(MANIFEST_FOLDER "/%s", *name));
    AUTO_MAP used = {0};
    VEC_EACH (location, newest->locations.all)
        map_put(&used, slice_from_text((*location)->key + sizeof STORED_FILES), *location);
    VEC_EACH (name, *files)
        if (!map_get(&used, slice_from_text(*name)) && is_no_later(*name, newest->rank.label))
            VEC_PUSH(*keys, xformat(STORED_FILES "/%s", *name));
}

void litter_review(Litter *litter, const Manifest *newest, const Names *manifests, const Names *files,
                   Millis now, Millis grace, Names *due) {
    Litter before = *litter;
    *litter = (Litter){0};
    AUTO_MAP known = {0};
    VEC_EACH (unused, before.unused)
        map_put(&known, slice_from_text(unused->key), unused);
    AUTO_NAMES keys = {0};
    list_unused(newest, manifests, files, &keys);
    VEC_EACH (key, keys) {
        const Unused *earlier = map_get(&known, slice_from_text(*key));
        Millis since = earlier ? earlier->since : now;
        if (now - since >= grace)
            VEC_PUSH(*due, xstrdup(*key));
        VEC_PUSH(litter->unused, (Unused){xstrdup(*key), since});
    }
    litter_free(&before);
}
