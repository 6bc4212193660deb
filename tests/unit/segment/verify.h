/* Reads all of a segment through every reader, and holds the answers against a model. */
#pragma once

#include "index/segment/field.h"
#include "unit/segment/model.h"

/* One term in one document, at one position. A keyword's is 0. */
typedef struct {
    Slice term;
    uint32_t doc, position;
} Occurrence;

/* A model, inverted by sorting. */
typedef struct {
    const Model *model;
    VEC(Occurrence) occurrences[MODEL_FIELDS];
    uint32_t *lengths; /* of BODY */
} Expected;

Expected *expected_new(const Model *model);
void expected_free(Expected *expected);
DEFINE_CLEANUP(Expected, expected_free)

/* The first wrong answer, or NULL. An answer during which the file counted a fault is not wrong, as callers
 * discard it. Reading goes on to the end either way. */
const char *first_wrong_answer(const Expected *expected, const Segment *segment);
/* Fails the test on a wrong answer, and on any fault. */
void verify_segment(const Model *model, const Segment *segment, const char *label);

/* For the two halves of the check. */
typedef struct {
    const Expected *expected;
    const Segment *segment;
    unsigned faults; /* when the current read began */
    const char *wrong;
    uint64_t seed;
} Verifier;

static inline void begin_read(Verifier *verifier) {
    verifier->faults = file_faults(segment_file(verifier->segment));
}
static inline bool note_answer(Verifier *verifier, bool right, const char *what) {
    if (!right && !verifier->wrong && file_faults(segment_file(verifier->segment)) == verifier->faults)
        verifier->wrong = what;
    return right;
}
#define EXPECT(condition) note_answer(verifier, condition, #condition)

void verify_terms(Verifier *verifier, const SegmentField *field, int number);
