#include "index/segment/merge_postings.h"

/* The position gaps of the input's current block, decoded a chunk at a time. */
typedef struct {
    Postings *postings;
    uint64_t at, total;
    uint64_t chunk; /* which one `gaps` holds */
    uint32_t gaps[POSITIONS_CHUNK];
} GapStream;

static bool copy_gaps(GapStream *stream, PostingsWriter *writer, uint64_t count) {
    for (uint64_t end = stream->at + count; stream->at < end;) {
        uint64_t chunk = stream->at / POSITIONS_CHUNK, start = chunk * POSITIONS_CHUNK;
        uint64_t length = MIN(stream->total - start, (uint64_t)POSITIONS_CHUNK);
        if (chunk != stream->chunk && !postings_read_chunk(stream->postings, chunk, length, stream->gaps))
            return false;
        stream->chunk = chunk;
        uint64_t part = MIN(end, start + length) - stream->at;
        postings_writer_add_gaps(writer, stream->gaps + (stream->at - start), part);
        stream->at += part;
    }
    return true;
}

static uint64_t sum(const uint32_t *values, uint32_t count) {
    uint64_t total = 0;
    for (uint32_t i = 0; i < count; i++)
        total += values[i];
    return total;
}

/* Copies in runs of live documents, each of which fits in the block being written. */
static void copy_block(PostingsWriter *writer, const MergePart *part, Postings *postings) {
    const uint32_t *old_docs = postings_docs(postings), *frequencies = postings_frequencies(postings);
    uint32_t docs[POSTINGS_BLOCK], count = postings->count;
    for (uint32_t i = 0; i < count; i++)
        docs[i] = merge_part_map(part, old_docs[i]);
    GapStream stream;
    stream.postings = postings;
    stream.at = 0;
    stream.total = sum(frequencies, count);
    stream.chunk = UINT64_MAX;
    for (uint32_t start = 0; start < count;) {
        if (docs[start] == NO_DOC) {
            stream.at += frequencies[start++];
            continue;
        }
        uint32_t most = MIN(count - start, postings_writer_room(writer)), run = part->deletes ? 1 : most;
        while (run < most && docs[start + run] != NO_DOC)
            run++;
        uint64_t gaps = run == count ? stream.total : sum(frequencies + start, run);
        if (postings->is_text && !copy_gaps(&stream, writer, gaps))
            return;
        postings_writer_add_docs(writer, docs + start, frequencies + start, run);
        start += run;
    }
}

void merge_postings(PostingsWriter *writer, const MergePart *part, const SegmentField *field,
                    const TermInfo *info) {
    Postings postings;
    postings_open_unscored(&postings, field, info);
    /* After damage, documents might not ascend. */
    for (uint32_t block = 0; block < postings.block_count && file_faults(postings.file) == part->faults;
         block++) {
        postings_enter(&postings, block);
        copy_block(writer, part, &postings);
    }
}
