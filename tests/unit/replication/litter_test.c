#include "remote/litter.h"
#include "unit/support.h"

enum {
    GRACE = 100
};

static void add_file(Names *files, Label label, const char *name) {
    FileId id = {0};
    memcpy(id.name, name, strlen(name));
    AUTO_FREE char *key = litter_new_key(label, 7, &id);
    VEC_PUSH(*files, xstrdup(strchr(key, '/') + 1));
}

Test(litter, only_what_this_primary_or_an_earlier_one_left_goes_and_only_after_the_grace) {
    AUTO(Manifest) *newest = NEW(Manifest);
    newest->rank = (Rank){0, {2, 1}, 5, 9};
    AUTO_NAMES manifests = {0};
    AUTO_NAMES files = {0};
    VEC_PUSH(manifests, xstrdup(rank_name((Rank){0, {1, 1}, 4, 9}).text));
    VEC_PUSH(manifests, xstrdup(rank_name(newest->rank).text));
    VEC_PUSH(manifests, xstrdup("00-notes"));
    cr_assert(rank_equal(rank_newest(&manifests), newest->rank));
    add_file(&files, (Label){1, 3}, "old.seg");
    add_file(&files, (Label){1, 3}, "used.seg");
    add_file(&files, (Label){2, 2}, "restarted.seg");
    add_file(&files, (Label){10, 1}, "successor.seg");
    VEC_PUSH(files, xstrdup("1-1-somebody-elses"));
    locations_add(&newest->locations, &(FileId){"used.seg"}, "files/1-3-0000000000000007-used.seg");

    Litter litter = {0};
    AUTO_NAMES due = {0};
    litter_review(&litter, newest, &manifests, &files, 1000, GRACE, &due);
    add_file(&files, (Label){2, 1}, "recent.seg");
    litter_review(&litter, newest, &manifests, &files, 1000 + GRACE - 1, GRACE, &due);
    cr_assert_eq(due.count, 0);
    litter_review(&litter, newest, &manifests, &files, 1000 + GRACE, GRACE, &due);
    cr_assert_eq(due.count, 2);
    cr_assert_str_eq(due.items[0] + sizeof MANIFEST_FOLDER, manifests.items[0]);
    cr_assert_str_eq(due.items[1], "files/1-3-0000000000000007-old.seg");
    litter_free(&litter);
}
