/* Writes the postings of one field's terms, one term after another. Positions stream to the file; a term's
 * documents wait in memory, packed, until it ends. Private to this folder. */
#pragma once

#include "index/segment/impacts.h"
#include "index/segment/output.h"

/* Starts zeroed but for `out`, and `norms` if the field is text. */
typedef struct {
    FileWriter *out;
    const uint8_t *norms;

    TermInfo info;
    uint32_t count, gap_count, next_doc, block_count;
    uint32_t docs[POSTINGS_BLOCK], frequencies[POSTINGS_BLOCK], gaps[POSITIONS_CHUNK];
    Buffer positions, data;
    Buffer last_docs, data_ends, position_ends, block_impacts, group_impacts;
    ImpactsBuilder block, group, term;
} PostingsWriter;

void postings_writer_free(PostingsWriter *writer);

/* How many documents can be added at once; at least one. */
static inline uint32_t postings_writer_room(const PostingsWriter *writer) {
    return POSTINGS_BLOCK - writer->count;
}
/* The positions of the documents that are added next: each one's first, then the gaps to its others. */
void postings_writer_add_gaps(PostingsWriter *writer, const uint32_t *gaps, size_t count);
/* `frequencies` is ignored for keywords. */
void postings_writer_add_docs(PostingsWriter *writer, const uint32_t *docs, const uint32_t *frequencies,
                              uint32_t count);
/* Ends the term. If it had no document, nothing was written. */
TermInfo postings_writer_end_term(PostingsWriter *writer);
