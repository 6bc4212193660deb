#include "index/segment/field_builder.h"

#include "index/segment/numbers_writer.h"
#include "index/segment/postings_writer.h"
#include "index/segment/terms_writer.h"

/* An entry of the log with this bit is no term, but the position of the next one. */
#define JUMP 0x80000000U

enum {
    GAPS_AT_ONCE = 8 * POSITIONS_CHUNK
};

typedef struct {
    uint32_t doc, position;
} Occurrence;

FieldBuilder *field_builder_new(const Field *field) {
    FieldBuilder *builder = NEW(FieldBuilder);
    builder->name = slice_from_text(field->name);
    builder->layout.shape = field->shape;
    builder->layout.has_postings = field->shape != SHAPE_NUMBER && field->indexed;
    builder->layout.has_column =
        (field->shape != SHAPE_TEXT && field->doc_values) || (field->shape == SHAPE_NUMBER && field->indexed);
    return builder;
}

void field_builder_free(FieldBuilder *builder) {
    if (!builder)
        return;
    VEC_FREE(builder->docs);
    term_table_free(&builder->terms);
    VEC_FREE(builder->log);
    VEC_FREE(builder->numbers);
    free(builder);
}

size_t field_builder_memory(const FieldBuilder *builder) {
    return sizeof *builder + builder->docs.count * sizeof(FieldDoc) + term_table_memory(&builder->terms) +
           builder->log.count * (sizeof(uint32_t) + sizeof(Occurrence)) +
           builder->numbers.count * sizeof(int64_t);
}

/* Logs a run of tokens whose text starts at position `base`. `*next` is the position that needs no jump. */
static void log_tokens(FieldBuilder *builder, const Token *tokens, size_t count, uint64_t base,
                       uint64_t *next) {
    VEC_RESERVE(builder->log, builder->log.count + 2 * count);
    uint32_t *entry = builder->log.items + builder->log.count, *numbers = entry + count;
    term_table_add_tokens(&builder->terms, tokens, count, numbers);
    uint64_t expected = *next;
    for (size_t i = 0; i < count; i++) {
        uint64_t position = MIN(base + tokens[i].position, (uint64_t)INT32_MAX);
        if (UNLIKELY(position != expected))
            *entry++ = JUMP | (uint32_t)position;
        *entry++ = numbers[i];
        expected = position + 1;
    }
    *next = expected;
    builder->log.count = (size_t)(entry - builder->log.items);
}

static uint32_t add_text(FieldBuilder *builder, const FieldValue *values, size_t count, TokenStream *stream) {
    uint64_t base = 0, next = 0;
    uint32_t length = 0;
    for (size_t i = 0; i < count; i++) {
        token_stream_start(stream, values[i].field->analyzer, values[i].text);
        const Token *tokens;
        for (size_t found; (found = token_stream_next(stream, &tokens)) > 0; length += found)
            log_tokens(builder, tokens, found, base, &next);
        base = MAX(base, next) + POSITION_GAP;
    }
    return length;
}

static bool has_terms(const FieldLayout *layout) {
    return layout->shape != SHAPE_NUMBER && (layout->has_postings || layout->has_column);
}

void field_builder_add(FieldBuilder *builder, uint32_t doc, const FieldValue *values, size_t count,
                       TokenStream *stream) {
    const FieldLayout *layout = &builder->layout;
    ASSERT(values->field->shape == layout->shape);
    ASSERT(builder->docs.count == 0 || builder->docs.items[builder->docs.count - 1].doc < doc);
    uint32_t length = 0;
    if (layout->shape == SHAPE_TEXT && layout->has_postings) {
        length = add_text(builder, values, count, stream);
    } else if (has_terms(layout)) {
        for (size_t i = 0; i < count; i++)
            VEC_PUSH(builder->log, term_table_add(&builder->terms, values[i].text));
    } else if (layout->has_column) {
        for (size_t i = 0; i < count; i++)
            VEC_PUSH(builder->numbers, values[i].number);
        sort_numbers(builder->numbers.items + builder->numbers.count - count, count);
    }
    size_t end = builder->log.count + builder->numbers.count;
    ASSERT(end <= UINT32_MAX);
    VEC_PUSH(builder->docs, (FieldDoc){doc, (uint32_t)end, length});
}

/* Groups the log by term, in the terms' order. `ends` starts zeroed, and is indexed by term number. */
static Occurrence *invert(const FieldBuilder *builder, const Keyed *sorted, uint32_t *ends) {
    const uint32_t *log = builder->log.items;
    for (size_t i = 0; i < builder->log.count; i++)
        if (LIKELY(!(log[i] & JUMP)))
            ends[log[i]]++;
    uint32_t total = 0, at = 0;
    for (size_t i = 0; i < builder->terms.ends.count; i++) {
        uint32_t count = ends[sorted[i].value];
        ends[sorted[i].value] = total;
        total += count;
    }
    Occurrence *occurrences = xmalloc(((size_t)total + 1) * sizeof *occurrences);
    VEC_EACH (entry, builder->docs) {
        for (uint32_t position = 0, doc = entry->doc, end = entry->end; at < end; at++) {
            if (UNLIKELY(log[at] & JUMP))
                position = log[at] & ~JUMP;
            else
                occurrences[ends[log[at]]++] = (Occurrence){doc, position++};
        }
    }
    return occurrences;
}

/* Writes one block from the front of a term's occurrences, and returns how many it took. Whether one
 * begins a new document cannot be predicted, so nothing branches on that. */
static size_t write_block(PostingsWriter *writer, const Occurrence *occurrences, size_t count) {
    uint32_t docs[POSTINGS_BLOCK], ends[POSTINGS_BLOCK], gaps[GAPS_AT_ONCE], doc_count = 0;
    Occurrence previous = {NO_DOC};
    size_t taken = 0;
    for (size_t gap_count = GAPS_AT_ONCE; gap_count == GAPS_AT_ONCE;) {
        size_t most = MIN(count - taken, (size_t)GAPS_AT_ONCE);
        for (gap_count = 0; gap_count < most; gap_count++) {
            Occurrence occurrence = occurrences[taken];
            uint32_t is_new = occurrence.doc != previous.doc;
            if (doc_count + is_new > POSTINGS_BLOCK)
                break;
            doc_count += is_new;
            docs[doc_count - 1] = occurrence.doc;
            ends[doc_count - 1] = (uint32_t)++taken;
            gaps[gap_count] = occurrence.position - (previous.position & (is_new - 1));
            previous = occurrence;
        }
        if (writer->norms)
            postings_writer_add_gaps(writer, gaps, gap_count);
    }
    for (uint32_t i = doc_count; i > 1; i--)
        ends[i - 1] -= ends[i - 2];
    postings_writer_add_docs(writer, docs, ends, doc_count);
    return taken;
}

static void write_terms(FieldBuilder *builder, FileWriter *out, const Keyed *sorted, const uint8_t *norms) {
    size_t term_count = builder->terms.ends.count;
    AUTO_FREE uint32_t *ends = xcalloc(term_count + 1, sizeof *ends);
    AUTO_FREE Occurrence *occurrences = builder->layout.has_postings ? invert(builder, sorted, ends) : NULL;
    PostingsWriter postings = {.out = out, .norms = norms};
    TermsWriter terms = {.out = out, .layout = &builder->layout};
    for (size_t i = 0, at = 0; i < term_count; i++) {
        term_table_prefetch(&builder->terms, sorted, i);
        for (size_t end = ends[sorted[i].value]; occurrences && at < end;)
            at += write_block(&postings, occurrences + at, end - at);
        TermInfo info = postings_writer_end_term(&postings);
        terms_writer_add(&terms, term_table_text(&builder->terms, sorted[i].value), &info);
    }
    terms_writer_finish(&terms);
    postings_writer_free(&postings);
}

/* Fills `numbers` with the ordinals of the logged keywords, sorted within each document. */
static void number_keywords(FieldBuilder *builder, const Keyed *sorted) {
    AUTO_FREE uint32_t *ordinals = xmalloc(builder->terms.ends.count * sizeof *ordinals);
    for (uint32_t i = 0; i < builder->terms.ends.count; i++)
        ordinals[sorted[i].value] = i;
    VEC_RESERVE(builder->numbers, builder->log.count);
    uint32_t start = 0;
    VEC_EACH (entry, builder->docs) {
        for (uint32_t i = start; i < entry->end; i++)
            builder->numbers.items[i] = ordinals[builder->log.items[i]];
        sort_numbers(builder->numbers.items + start, entry->end - start);
        start = entry->end;
    }
}

static void write_column(FieldBuilder *builder, FileWriter *out) {
    const int64_t *numbers = builder->numbers.items;
    ColumnWriter column;
    column_writer_start(&column, out);
    uint32_t start = 0;
    VEC_EACH (entry, builder->docs) {
        for (uint32_t i = start; i < entry->end; i++)
            if (i == start || numbers[i] != numbers[i - 1] || builder->layout.shape == SHAPE_NUMBER)
                numbers_writer_add(&column.values, (uint64_t)numbers[i]);
        column_writer_end_doc(&column);
        start = entry->end;
    }
    column_writer_finish(&column, out, &builder->layout);
}

static void write_doc_set(FieldBuilder *builder, FileWriter *out, uint32_t docs) {
    AUTO_FREE uint64_t *words = xcalloc(divide_up(docs, 64), sizeof *words);
    VEC_EACH (entry, builder->docs)
        words[entry->doc / 64] |= 1ULL << entry->doc % 64;
    output_doc_set(out, words, docs, &builder->layout);
}

static uint8_t *write_norms(FieldBuilder *builder, FileWriter *out, uint32_t docs) {
    uint8_t *norms = xcalloc(docs, 1);
    VEC_EACH (entry, builder->docs)
        norms[entry->doc] = norm_encode(entry->length);
    output_norms(out, norms, docs, &builder->layout);
    return norms;
}

void field_builder_write(FieldBuilder *builder, FileWriter *out, uint32_t docs) {
    const FieldLayout *layout = &builder->layout;
    write_doc_set(builder, out, docs);
    if (has_terms(layout)) {
        AUTO_FREE uint8_t *norms = layout->shape == SHAPE_TEXT ? write_norms(builder, out, docs) : NULL;
        AUTO_FREE Keyed *sorted = term_table_sort(&builder->terms);
        write_terms(builder, out, sorted, norms);
        if (layout->has_column)
            number_keywords(builder, sorted);
    }
    if (layout->has_column)
        write_column(builder, out);
}
