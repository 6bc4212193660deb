/* Inverts documents in memory and writes them as one segment. One thread at a time. */
#pragma once

#include "index/mapping/document.h"
#include "index/segment/dictionary.h"

typedef struct SegmentBuilder SegmentBuilder;

/* `offered`, which may be NULL, is used if there are enough sources and it suits them. */
SegmentBuilder *segment_builder_new(Dictionary *offered);
void segment_builder_free(SegmentBuilder *builder);
DEFINE_CLEANUP(SegmentBuilder, segment_builder_free)

/* Returns the document's number in the segment; they count from 0. Nothing stays borrowed but the
 * document's mapping, until the builder is freed. Ids may repeat, and come in any order of _seq_no. */
uint32_t segment_builder_add(SegmentBuilder *builder, Slice id, Slice source, Stamp stamp,
                             const Document *document);
uint32_t segment_builder_docs(const SegmentBuilder *builder);
size_t segment_builder_memory(const SegmentBuilder *builder);
/* Once, with at least one document. */
MUST_USE Error *segment_builder_finish(SegmentBuilder *builder, Disk *disk, const char *name, File **file);
