/* One segment, read in place. Immutable and reference-counted; any thread.
 *
 * Readers check the pages that they touch (file_check). On a failed check they yield nothing, or zeros,
 * and never crash; whoever uses their answers compares file_faults before and after. */
#pragma once

#include "common/file.h"
#include "index/segment/stamp.h"

#define SEGMENT_EXTENSION "seg"
#define NO_DOC UINT32_MAX

typedef struct Segment Segment;

/* Takes its own reference to the file. */
MUST_USE Error *segment_open(File *file, Segment **segment);
Segment *segment_ref(Segment *segment);
void segment_unref(Segment *segment);
DEFINE_CLEANUP(Segment, segment_unref)

File *segment_file(const Segment *segment);
uint32_t segment_docs(const Segment *segment);

/* Computed once for a look-up in many segments. */
uint64_t id_hash(Slice id);
/* The document with this id, or NO_DOC; of several, the one with the highest _seq_no. The others were
 * replaced before the segment was written, and are deleted in every view. */
uint32_t segment_find_id(const Segment *segment, Slice id, uint64_t hash);
/* Hints that segment_id, or segment_source, will follow. */
void segment_prefetch_source(const Segment *segment, uint32_t doc);
void segment_prefetch_id(const Segment *segment, uint32_t doc);
/* Both append. */
void segment_id(const Segment *segment, uint32_t doc, Buffer *id);
void segment_source(const Segment *segment, uint32_t doc, Buffer *source);
Stamp segment_stamp(const Segment *segment, uint32_t doc);
