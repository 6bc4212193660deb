/* Decodes blocks of sources. Any thread. Private to this folder. */
#pragma once

#include "index/segment/reading.h"

/* Decodes a compressed block into the room just past `scratch->length`. False on damage. */
bool decompress_block(const Segment *segment, const SourceBlock *block, Buffer *scratch, Slice *content);
