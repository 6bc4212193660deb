/* Which documents of one segment are deleted. Immutable once shared; any thread.
 *
 * The bits are kept in pages that successive versions share, so that a refresh copies only the pages
 * that it changes. */
#pragma once

#include "common/memory.h"

enum {
    DELETES_PAGE_DOCS = 16384
};

typedef struct {
    uint64_t words[DELETES_PAGE_DOCS / 64];
    Refs refs;
} DeletesPage;

typedef struct Deletes {
    uint32_t docs, count;
    Refs refs;
    DeletesPage *pages[]; /* NULL where nothing is deleted */
} Deletes;

/* Everywhere, a NULL Deletes stands for none. */
static inline uint64_t deletes_word(const Deletes *deletes, uint32_t word) {
    const DeletesPage *page = deletes ? deletes->pages[word / (DELETES_PAGE_DOCS / 64)] : NULL;
    return page ? page->words[word % (DELETES_PAGE_DOCS / 64)] : 0;
}
static inline bool deletes_has(const Deletes *deletes, uint32_t doc) {
    return deletes_word(deletes, doc / 64) >> doc % 64 & 1;
}
static inline uint32_t deletes_count(const Deletes *deletes) {
    return deletes ? deletes->count : 0;
}

/* A new version of `base`, to add to until it is shared. */
Deletes *deletes_fork(const Deletes *base, uint32_t docs);
/* False if the document was deleted already. */
bool deletes_add(Deletes *deletes, uint32_t doc);
Deletes *deletes_ref(Deletes *deletes);
void deletes_unref(Deletes *deletes);
DEFINE_CLEANUP(Deletes, deletes_unref)
