#include "index/segment/deletes.h"

static size_t pages_for(uint32_t docs) {
    return (size_t)docs / DELETES_PAGE_DOCS + 1;
}

static void page_unref(DeletesPage *page) {
    if (page && refs_drop(&page->refs))
        free(page);
}

Deletes *deletes_fork(const Deletes *base, uint32_t docs) {
    ASSERT(!base || base->docs == docs);
    Deletes *deletes = xcalloc(1, sizeof *deletes + pages_for(docs) * sizeof(DeletesPage *));
    deletes->docs = docs;
    deletes->count = deletes_count(base);
    deletes->refs = 1;
    for (size_t i = 0; base && i < pages_for(docs); i++) {
        deletes->pages[i] = base->pages[i];
        if (base->pages[i])
            refs_take(&base->pages[i]->refs);
    }
    return deletes;
}

bool deletes_add(Deletes *deletes, uint32_t doc) {
    ASSERT(doc < deletes->docs);
    if (deletes_has(deletes, doc))
        return false;
    DeletesPage **page = &deletes->pages[doc / DELETES_PAGE_DOCS];
    if (!*page || (*page)->refs > 1) {
        DeletesPage *own = NEW(DeletesPage);
        own->refs = 1;
        if (*page)
            memcpy(own->words, (*page)->words, sizeof own->words);
        page_unref(*page);
        *page = own;
    }
    (*page)->words[doc % DELETES_PAGE_DOCS / 64] |= 1ULL << doc % 64;
    deletes->count++;
    return true;
}

Deletes *deletes_ref(Deletes *deletes) {
    if (deletes)
        refs_take(&deletes->refs);
    return deletes;
}

void deletes_unref(Deletes *deletes) {
    if (!deletes || !refs_drop(&deletes->refs))
        return;
    for (size_t i = 0; i < pages_for(deletes->docs); i++)
        page_unref(deletes->pages[i]);
    free(deletes);
}
