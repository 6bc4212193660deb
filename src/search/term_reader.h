/* One term's postings in one segment, read by windows and batches: what term and phrase matchers share.
 * It must not be copied once open. */
#pragma once

#include "search/bm25.h"

typedef struct {
    const Scope *scope;
    float average_length, blocks_per_doc;
    uint32_t near; /* the block found last, where the next search starts */
    /* The highest saturations of groups and blocks, worked out when they are first needed. */
    float *group_peaks, *block_peaks;
    bool *has_block_peaks; /* by group */
    Postings postings;
} TermReader;

/* Some of a term's postings. `numbers` count them from the term's first. */
typedef struct {
    size_t count;
    uint32_t docs[BATCH_ROOM], frequencies[BATCH_ROOM], numbers[BATCH_ROOM];
} PostingBatch;

void term_reader_open(TermReader *reader, const Scope *scope, const SegmentField *field, const TermInfo *info,
                      float average_length);

/* As a matcher's. */
uint32_t term_reader_next(TermReader *reader, uint32_t doc);
void term_reader_fill(TermReader *reader, Window *window);
void term_reader_mask(TermReader *reader, Window *window);
/* As a matcher's probe. `batch`, unless NULL, gets the postings that were found. */
size_t term_reader_locate(TermReader *reader, const uint32_t *docs, size_t count, uint32_t *found,
                          PostingBatch *batch);

/* The rest is for text alone. */

/* The highest saturation of all; and from `from` to just before `to`, or more. */
float term_reader_top_peak(const TermReader *reader);
float term_reader_peak(TermReader *reader, uint32_t from, uint32_t to);
/* Finds the next block with a saturation of `least`, from `from` on, which is 0 or an earlier stretch's
 * end. Sets the stretch's documents and block, and returns its peak; or a negative number at the end. */
float term_reader_find_stretch(TermReader *reader, uint32_t from, float least, Stretch *stretch);
/* As a matcher's scan. */
void term_reader_scan(TermReader *reader, const Scorer *scorer, StretchQueue *queue, PostingBatch *batch,
                      double *scores);
