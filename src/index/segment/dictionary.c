#include "index/segment/compressor.h"
#include "index/segment/reading.h"

Dictionary *dictionary_ref(Dictionary *dictionary) {
    if (dictionary)
        refs_take(&dictionary->refs);
    return dictionary;
}

void dictionary_unref(Dictionary *dictionary) {
    if (dictionary && refs_drop(&dictionary->refs))
        free(dictionary);
}

void dictionary_take_from(Dictionary **dictionary, const Segment *segment) {
    uint64_t count = segment->layout.dictionary_count;
    const DictionaryEntry *entry = count ? source_dictionary_entry(segment, count - 1) : NULL;
    if (!entry || (*dictionary && dictionary_id_equal((*dictionary)->id, entry->id)))
        return;
    Slice bytes = source_dictionary_bytes(segment, entry);
    if (!bytes.data)
        return;
    dictionary_unref(*dictionary);
    *dictionary = xmalloc(sizeof **dictionary + bytes.length);
    **dictionary = (Dictionary){1, entry->id, bytes.length};
    memcpy((*dictionary)->bytes, bytes.data, bytes.length);
}
