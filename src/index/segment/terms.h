/* A field's dictionary: its terms in the order of their bytes, numbered from 0 by ordinals. */
#pragma once

#include "index/segment/field.h"

typedef struct {
    uint32_t ordinal;
    uint32_t doc_count;       /* 0 in a field without postings */
    uint64_t total_frequency; /* the sum over those documents */
    /* Private. */
    uint32_t only_doc;
    uint64_t offset, positions_length, docs_length;
} TermInfo;

/* Allocates nothing. Any thread. */
bool terms_find(const SegmentField *field, Slice term, TermInfo *info);

/* A hint that terms_find will follow. Given for many segments first, it lets their cache misses overlap. */
void terms_prefetch(const SegmentField *field, Slice term);

/* One thread at a time: `AUTO_TERM_CURSOR cursor = term_cursor(field);` stands before the first term. */
typedef struct {
    Slice term; /* this and `info` hold after a move that returned true, until the next move */
    TermInfo info;
    /* Private. */
    const SegmentField *field;
    Buffer text;
    Reader block;
    uint32_t next;
    uint64_t next_offset;
} TermCursor;

static inline TermCursor term_cursor(const SegmentField *field) {
    return (TermCursor){.field = field};
}
void term_cursor_free(TermCursor *cursor);
#define AUTO_TERM_CURSOR __attribute__((cleanup(term_cursor_free))) TermCursor

/* All three are false past the last term. */
bool term_cursor_next(TermCursor *cursor);
/* To the first term that is not below `term`. */
bool term_cursor_seek(TermCursor *cursor, Slice term);
/* Fastest with rising ordinals. */
bool term_cursor_seek_ordinal(TermCursor *cursor, uint32_t ordinal);
