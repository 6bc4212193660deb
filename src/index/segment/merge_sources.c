/* Merges _source, copying compressed blocks whole where they have no deleted document. */
#include "index/segment/merging.h"
#include "index/segment/sources_writer.h"

enum {
    /* A dictionary is kept if the live blocks that need it are at least so many times its size. */
    DICTIONARY_WORTH = 2,
    /* Full blocks without a dictionary are copied while all inputs' blocks are smaller than this. Past it
     * they are compressed again, once, to gain one. */
    PLAIN_COPY_BELOW = DICTIONARY_SAMPLE / 2,
};

typedef struct {
    UsedDictionary dictionary;
    uint64_t live_bytes;
    uint64_t coding; /* in the result, or 0 if it is not kept */
} InputDictionary;

typedef struct {
    const Merging *merging;
    VEC(InputDictionary) dictionaries; /* each once */
    VEC(size_t) places;                /* in `dictionaries`, of each part's own, one part after another */
    uint64_t live_bytes;
    Buffer scratch;
    SourcesWriter writer;
} SourceMerge;

static uint32_t live_in(const MergePart *part, const SourceBlock *block) {
    uint32_t live = block->end_doc - block->first_doc;
    for (uint32_t doc = block->first_doc; part->deletes && doc < block->end_doc; doc++)
        live -= deletes_has(part->deletes, doc);
    return live;
}

/* `first_place` is that of the part's first dictionary. */
static InputDictionary *dictionary_of(const SourceMerge *merge, size_t first_place,
                                      const SourceBlock *block) {
    if (block->coding < SOURCE_WITH_DICTIONARY)
        return NULL;
    ASSERT(merge->places.items && merge->dictionaries.items);
    return &merge->dictionaries
                .items[merge->places.items[first_place + block->coding - SOURCE_WITH_DICTIONARY]];
}

static bool list_dictionaries(SourceMerge *merge, const Segment *segment) {
    for (uint64_t number = 0; number < segment->layout.dictionary_count; number++) {
        const DictionaryEntry *entry = source_dictionary_entry(segment, number);
        if (!entry)
            return false;
        size_t place = 0;
        while (place < merge->dictionaries.count &&
               !dictionary_id_equal(merge->dictionaries.items[place].dictionary.id, entry->id))
            place++;
        VEC_PUSH(merge->places, place);
        if (place < merge->dictionaries.count)
            continue;
        Slice bytes = source_dictionary_bytes(segment, entry);
        if (!bytes.data)
            return false;
        VEC_PUSH(merge->dictionaries, (InputDictionary){{entry->id, bytes}});
    }
    return true;
}

/* Checks the part's table, and adds up what needs each dictionary. */
static bool survey_part(SourceMerge *merge, const MergePart *part) {
    const Segment *segment = part->segment;
    size_t first_place = merge->places.count;
    if (!source_table_check(segment) || !list_dictionaries(merge, segment))
        return false;
    uint32_t next_doc = 0;
    for (uint64_t number = 0; number < segment->source_codings.count; number++) {
        SourceBlock block;
        if (!source_block_find(segment, number, &block) || block.first_doc != next_doc)
            return found_damage(segment->file);
        next_doc = block.end_doc;
        uint64_t live = block.stored.length;
        uint32_t docs = block.end_doc - block.first_doc, live_docs = live_in(part, &block);
        if (live_docs < docs)
            live = live * live_docs / docs;
        InputDictionary *input = dictionary_of(merge, first_place, &block);
        if (input)
            input->live_bytes += live;
        merge->live_bytes += live;
    }
    return next_doc == segment->docs || found_damage(segment->file);
}

static void add_live_sources(SourceMerge *merge, const MergePart *part, const SourceBlock *block) {
    Reader content = {0};
    if (!source_block_read(part->segment, block, &merge->scratch, &content.rest))
        return;
    for (uint32_t doc = block->first_doc; doc < block->end_doc; doc++) {
        Slice source = reader_sized(&content);
        if (!deletes_has(part->deletes, doc))
            sources_writer_add(&merge->writer, source);
    }
    if (content.failed)
        file_mark_damaged(part->segment->file);
}

static void merge_part(SourceMerge *merge, const MergePart *part, size_t first_place) {
    const Segment *segment = part->segment;
    SourceBlock block;
    for (uint64_t number = 0; number < segment->source_codings.count && !merging_is_over(merge->merging) &&
                              source_block_find(segment, number, &block);
         number++) {
        const InputDictionary *input = dictionary_of(merge, first_place, &block);
        uint64_t coding = input ? input->coding : 0; /* under which the block can be copied */
        if (coding)
            sources_writer_use(&merge->writer, coding);
        /* The last block is seldom full, and joins the next input's first unless that is copied. */
        if (block.coding == SOURCE_ZSTD && block.end_doc < segment->docs &&
            (merge->live_bytes < PLAIN_COPY_BELOW || block.stored.length > 2 * PLAIN_BLOCK))
            coding = SOURCE_ZSTD;
        uint32_t live = live_in(part, &block);
        if (coding && live == block.end_doc - block.first_doc)
            sources_writer_copy(&merge->writer, block.stored, coding, live, segment->layout.source_block_max);
        else if (live > 0)
            add_live_sources(merge, part, &block);
    }
}

static void write_sources(SourceMerge *merge, SegmentLayout *layout) {
    const Merging *merging = merge->merging;
    sources_writer_start(&merge->writer, merging->out, merging->offered);
    VEC_EACH (input, merge->dictionaries) {
        if (input->live_bytes < input->dictionary.bytes.length * DICTIONARY_WORTH)
            continue;
        input->coding = sources_writer_adopt(&merge->writer, input->dictionary);
        sources_writer_use(&merge->writer, SOURCE_WITH_DICTIONARY);
    }
    size_t first_place = 0;
    VEC_EACH (part, merging->parts) {
        merge_part(merge, part, first_place);
        first_place += part->segment->layout.dictionary_count;
    }
    sources_writer_finish(&merge->writer, merging->out, merging->name, layout);
}

void merge_sources(const Merging *merging, SegmentLayout *layout) {
    SourceMerge merge = {merging};
    bool sound = true;
    VEC_EACH (part, merging->parts)
        sound = sound && survey_part(&merge, part);
    if (sound)
        write_sources(&merge, layout);
    VEC_FREE(merge.dictionaries);
    VEC_FREE(merge.places);
    buffer_free(&merge.scratch);
}
