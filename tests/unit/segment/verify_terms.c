/* The half of the check that reads terms, postings, positions and impacts. */
#include "index/segment/postings.h"
#include "unit/segment/verify.h"

/* One term's occurrences, and where each document's begin. */
typedef struct {
    const Occurrence *items;
    VEC(size_t) starts; /* with one more for the end */
} TermDocs;

static bool covers(const Impacts *impacts, uint32_t frequency, uint8_t norm) {
    for (int i = 0; i < IMPACT_PAIRS; i++)
        if (impacts->frequencies[i] >= MIN(frequency, (uint32_t)IMPACT_ANY_FREQUENCY) &&
            impacts->norms[i] <= norm)
            return true;
    return false;
}

static void verify_text_posting(Verifier *verifier, Postings *postings, uint32_t index,
                                const Occurrence *wanted, uint32_t frequency) {
    uint8_t norm = norm_encode(verifier->expected->lengths[wanted->doc]);
    EXPECT(covers(&postings->block_impacts[postings->block], frequency, norm));
    EXPECT(covers(&postings->group_impacts[postings->block / POSTINGS_GROUP], frequency, norm));
    EXPECT(covers(postings->impacts, frequency, norm));
    if (!EXPECT(postings_frequency(postings, index) == frequency))
        return;
    AUTO_FREE uint32_t *positions = xcalloc(frequency, sizeof *positions);
    EXPECT(postings_positions(postings, index, positions) == frequency);
    for (uint32_t i = 0; i < frequency; i++)
        EXPECT(positions[i] == wanted[i].position);
}

static void verify_block(Verifier *verifier, Postings *postings, const TermDocs *term, uint32_t block) {
    const size_t *starts = term->starts.items + (size_t)block * POSTINGS_BLOCK;
    uint32_t count = MIN(postings->doc_count - block * POSTINGS_BLOCK, (uint32_t)POSTINGS_BLOCK), bits = 0;
    uint32_t first = term->items[starts[0]].doc, last = term->items[starts[count - 1]].doc;
    uint32_t near = random_below(&verifier->seed, postings->block_count + 2);
    EXPECT(postings->last_docs[block] == last);
    EXPECT(postings_find_block(postings, near, first) == block);
    EXPECT(postings_find_block(postings, near, last + 1) == block + 1);
    postings_enter(postings, block);
    for (uint32_t word = 0; word < postings->word_count; word++)
        bits += (uint32_t)__builtin_popcountll(postings_word(postings, word));
    EXPECT(postings->word_count == 0 || bits == count);
    const uint32_t *docs = postings_docs(postings);
    if (!EXPECT(postings->count == count))
        return;
    for (uint32_t i = 0; i < PACKING_LANES; i++)
        EXPECT(docs[count + i] == NO_DOC);
    for (uint32_t step = 0; step < count; step++) {
        uint32_t i = block % 2 ? count - 1 - step : step, frequency = (uint32_t)(starts[i + 1] - starts[i]);
        const Occurrence *wanted = &term->items[starts[i]];
        uint32_t word = wanted->doc / 64 - postings->first_word;
        EXPECT(docs[i] == wanted->doc);
        if (postings->word_count)
            EXPECT(word < postings->word_count && postings_word(postings, word) >> wanted->doc % 64 & 1);
        if (postings->impacts)
            verify_text_posting(verifier, postings, i, wanted, frequency);
        if (step >= count / 2)
            EXPECT(postings_frequencies(postings)[i] == frequency);
    }
}

static void verify_postings(Verifier *verifier, const SegmentField *field, const TermInfo *info,
                            const TermDocs *term) {
    size_t docs = term->starts.count - 1;
    EXPECT(info->total_frequency == term->starts.items[docs]);
    Postings postings;
    postings_open(&postings, field, info);
    if (!EXPECT(postings.doc_count == docs))
        return;
    EXPECT((postings.impacts != NULL) == (field->shape == SHAPE_TEXT));
    uint32_t start = random_below(&verifier->seed, postings.block_count);
    for (uint32_t step = 0; step < postings.block_count; step++)
        verify_block(verifier, &postings, term, (start + step) % postings.block_count);
}

static void verify_term(Verifier *verifier, const SegmentField *field, const TermDocs *term, uint32_t ordinal,
                        const Slice *next) {
    Slice text = term->items->term;
    TermInfo info;
    begin_read(verifier);
    if (EXPECT(terms_find(field, text, &info) && info.ordinal == ordinal) && field->has_postings)
        verify_postings(verifier, field, &info, term);

    AUTO_BUFFER after = {0};
    buffer_append_slice(&after, text);
    buffer_append_u8(&after, 0);
    AUTO_TERM_CURSOR cursor = term_cursor(field);
    begin_read(verifier);
    EXPECT(!terms_find(field, buffer_slice(&after), &info));
    EXPECT(term_cursor_seek(&cursor, text) && cursor.info.ordinal == ordinal);
    bool found = term_cursor_seek(&cursor, buffer_slice(&after));
    EXPECT(next ? found && slice_equal(cursor.term, *next) : !found);
}

static void verify_statistics(Verifier *verifier, const SegmentField *field, int number) {
    const uint32_t *lengths = verifier->expected->lengths;
    uint32_t with_terms = number == BODY ? 0 : field->docs_with_value;
    begin_read(verifier);
    const uint8_t *norms = field_norms(field);
    EXPECT((norms != NULL) == (number == BODY));
    for (uint32_t doc = 0; number == BODY && doc < segment_docs(verifier->segment); doc++) {
        EXPECT(norms && norms[doc] == norm_encode(lengths[doc]));
        with_terms += lengths[doc] > 0;
    }
    EXPECT(field->has_postings == (field->shape != SHAPE_NUMBER && model_fields[number].indexed));
    EXPECT(field->docs_with_terms == (field->has_postings ? with_terms : 0));
    EXPECT(field->total_frequency ==
           (field->has_postings ? verifier->expected->occurrences[number].count : 0));
}

void verify_terms(Verifier *verifier, const SegmentField *field, int number) {
    const Occurrence *items = verifier->expected->occurrences[number].items;
    size_t count = verifier->expected->occurrences[number].count;
    verify_statistics(verifier, field, number);
    AUTO_TERM_CURSOR cursor = term_cursor(field);
    unsigned faults_before_cursor = file_faults(segment_file(verifier->segment));
    TermDocs term = {0};
    uint32_t ordinal = 0;
    for (size_t start = 0, end = 0; start < count; start = end, ordinal++) {
        term.items = items + start;
        term.starts.count = 0;
        for (; end < count && slice_equal(items[end].term, items[start].term); end++)
            if (end == start || items[end].doc != items[end - 1].doc)
                VEC_PUSH(term.starts, end - start);
        VEC_PUSH(term.starts, end - start);
        verify_term(verifier, field, &term, ordinal, end < count ? &items[end].term : NULL);
        verifier->faults = faults_before_cursor;
        EXPECT(term_cursor_next(&cursor) && slice_equal(cursor.term, items[start].term));
        EXPECT(cursor.info.doc_count == (field->has_postings ? term.starts.count - 1 : 0));
    }
    EXPECT(!term_cursor_next(&cursor) && field->term_count == ordinal);
    VEC_FREE(term.starts);
}
