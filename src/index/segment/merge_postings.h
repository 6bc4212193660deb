/* Moves one term's live postings from an input of a merge to its result. Private to this folder. */
#pragma once

#include "index/segment/merging.h"
#include "index/segment/postings_writer.h"

void merge_postings(PostingsWriter *writer, const MergePart *part, const SegmentField *field,
                    const TermInfo *info);
