#include "index/segment/doc_set.h"

static uint32_t list_rank(const DocSet *set, uint32_t doc) {
    uint32_t low = 0, high = set->count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (set->list[middle] < doc)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

uint32_t doc_set_rank(const DocSet *set, uint32_t doc) {
    if (doc >= set->docs)
        return set->count;
    if (set->list)
        return list_rank(set, doc);
    if (!set->words)
        return doc;
    uint64_t before = set->words[doc / 64] & ((1ULL << doc % 64) - 1);
    uint32_t rank = set->ranks[doc / 64] + (uint32_t)__builtin_popcountll(before);
    return MIN(rank, set->count);
}

uint32_t doc_set_index(const DocSet *set, uint32_t doc) {
    if (doc >= set->docs || (set->words && !(set->words[doc / 64] >> doc % 64 & 1)))
        return NO_DOC;
    uint32_t rank = doc_set_rank(set, doc);
    return rank < set->count && (!set->list || set->list[rank] == doc) ? rank : NO_DOC;
}

uint32_t doc_set_next(const DocSet *set, uint32_t doc) {
    if (doc >= set->docs)
        return NO_DOC;
    if (set->list) {
        uint32_t rank = list_rank(set, doc);
        doc = rank < set->count ? set->list[rank] : NO_DOC;
    } else if (set->words) {
        uint32_t word = doc / 64, last = (set->docs - 1) / 64;
        uint64_t bits = set->words[word] & UINT64_MAX << doc % 64;
        while (!bits && word < last)
            bits = set->words[++word];
        doc = bits ? word * 64 + (uint32_t)__builtin_ctzll(bits) : NO_DOC;
    }
    return doc < set->docs ? doc : NO_DOC;
}

void doc_set_fill(const DocSet *set, uint32_t first, uint32_t count, uint64_t *words) {
    uint64_t from = (uint64_t)first * 64, to = MIN(from + (uint64_t)count * 64, set->docs);
    if (from >= to)
        return;
    if (set->list) {
        for (uint32_t i = list_rank(set, from); i < set->count && set->list[i] - from < to - from; i++)
            words[set->list[i] / 64 - first] |= 1ULL << set->list[i] % 64;
        return;
    }
    for (uint64_t doc = from; doc < to; doc += 64) {
        uint64_t inside = to - doc < 64 ? (1ULL << (to - doc)) - 1 : UINT64_MAX;
        words[doc / 64 - first] |= set->words ? set->words[doc / 64] & inside : inside;
    }
}
