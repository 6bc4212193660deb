/* Merges _source, copying compressed blocks whole where they have no deleted document. */
#include "index/segment/merging.h"
#include "index/segment/sources_writer.h"

enum {
    /* A dictionary is kept if the live blocks that need it are at least so many times its size. */
    DICTIONARY_WORTH = 2,
    /* Full blocks without a dictionary are copied while all inputs' sources are smaller than this. Past it
     * they are compressed again, once, to gain one. */
    PLAIN_COPY_BELOW = SOURCE_DICTIONARY_FROM / 2,
};

typedef struct {
    SourcesWriter writer;
    Buffer scratch;
    bool copy_plain;
    const MergePart *part;
    const SourceEntry *entries;
} SourceMerge;

static uint32_t docs_in(const SourceEntry *entry) {
    return entry[1].first_doc - entry->first_doc;
}

static bool entries_are_sound(const Segment *segment, const SourceEntry *entries) {
    uint64_t count = segment->layout.source_entries;
    for (uint64_t i = 0; i < count; i++)
        if (entries[i].first_doc > entries[i + 1].first_doc)
            return false;
    return entries[0].first_doc == 0 && entries[count].first_doc == segment->docs;
}

static uint32_t live_in(const MergePart *part, const SourceEntry *entry) {
    uint32_t live = docs_in(entry);
    for (uint32_t doc = entry->first_doc; part->deletes && doc < entry[1].first_doc; doc++)
        live -= deletes_has(part->deletes, doc);
    return live;
}

/* A dictionary serves the blocks from its own entry up to the next dictionary. */
static bool dictionary_pays(const SourceMerge *merge, uint64_t number) {
    const SourceEntry *dictionary = &merge->entries[number];
    const SourceEntry *end = merge->entries + merge->part->segment->layout.source_entries;
    uint64_t needed = (dictionary[1].offset - dictionary->offset) * DICTIONARY_WORTH, live = 0;
    for (const SourceEntry *entry = dictionary + 1; entry < end && entry->coding != SOURCE_DICTIONARY;
         entry++) {
        if (docs_in(entry) > 0)
            live += (entry[1].offset - entry->offset) * live_in(merge->part, entry) / docs_in(entry);
        if (live >= needed)
            return true;
    }
    return false;
}

static void add_live_sources(SourceMerge *merge, uint64_t number) {
    const MergePart *part = merge->part;
    Reader block = {0};
    if (!source_block_read(part->segment, merge->entries, number, &merge->scratch, &block.rest))
        return;
    for (uint32_t doc = merge->entries[number].first_doc; doc < merge->entries[number + 1].first_doc; doc++) {
        Slice source = reader_sized(&block);
        if (!deletes_has(part->deletes, doc))
            sources_writer_add(&merge->writer, source);
    }
    if (block.failed)
        file_mark_damaged(part->segment->file);
}

static void merge_part(SourceMerge *merge, const Merging *merging) {
    const Segment *segment = merge->part->segment;
    uint64_t adopted = UINT64_MAX, count = segment->layout.source_entries; /* the coding that can be copied */
    for (uint64_t number = 0; number < count && !merging_is_over(merging); number++) {
        const SourceEntry *entry = &merge->entries[number];
        Slice stored = source_entry_bytes(segment, merge->entries, number);
        uint32_t live = live_in(merge->part, entry);
        /* The last block is seldom full, and joins the next input's first unless that is copied. */
        bool plain = entry->coding == SOURCE_ZSTD && number + 1 < count &&
                     (merge->copy_plain || stored.length > SOURCE_BLOCK);
        if (entry->coding == SOURCE_DICTIONARY && dictionary_pays(merge, number)) {
            sources_writer_adopt(&merge->writer, stored);
            adopted = SOURCE_WITH_DICTIONARY + number;
        } else if (live > 0 && live == docs_in(entry) && (entry->coding == adopted || plain)) {
            sources_writer_copy(&merge->writer, stored, plain ? SOURCE_ZSTD : SOURCE_WITH_DICTIONARY, live,
                                segment->layout.source_block_max);
        } else if (live > 0) {
            add_live_sources(merge, number);
        }
    }
}

void merge_sources(const Merging *merging, SegmentLayout *layout) {
    uint64_t total = 0;
    VEC_EACH (part, merging->parts)
        total += part->segment->layout.source_table;
    SourceMerge merge = {.writer.stream = merging->out, .copy_plain = total < PLAIN_COPY_BELOW};
    VEC_EACH (part, merging->parts) {
        merge.part = part;
        merge.entries = source_entries(part->segment);
        if (merge.entries && entries_are_sound(part->segment, merge.entries))
            merge_part(&merge, merging);
        else
            file_mark_damaged(part->segment->file);
    }
    sources_writer_finish(&merge.writer, merging->out, layout);
    buffer_free(&merge.scratch);
}
