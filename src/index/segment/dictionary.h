/* A zstd dictionary for _source, as it is handed from one segment of an index to the next. Segments that
 * share one can be merged without compressing again, and then store it once. Immutable and
 * reference-counted; any thread. */
#pragma once

#include "index/segment/segment.h"

typedef struct Dictionary Dictionary;

Dictionary *dictionary_ref(Dictionary *dictionary);
void dictionary_unref(Dictionary *dictionary);
DEFINE_CLEANUP(Dictionary, dictionary_unref)

/* Replaces `*dictionary`, which may be NULL, by the one that the segment took up last, if it has any. */
void dictionary_take_from(Dictionary **dictionary, const Segment *segment);
