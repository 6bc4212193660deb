#include "index/segment/postings_writer.h"

enum {
    POSITIONS_BUFFER = 4096,
    PATCHED_CHUNK_MIN = 16, /* patches save too little in a shorter one */
    /* A bitset may be so many times larger than packed gaps, as it is used without decoding. */
    BITSET_ALLOWANCE = 2,
};

void postings_writer_free(PostingsWriter *writer) {
    Buffer *buffers[] = {&writer->positions,    &writer->data,          &writer->last_docs,
                         &writer->data_ends,    &writer->position_ends, &writer->block_impacts,
                         &writer->group_impacts};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffer_free(buffers[i]);
}

static void drain(PostingsWriter *writer, Buffer *buffer) {
    file_writer_append(writer->out, buffer_slice(buffer));
    buffer->length = 0;
}

static unsigned widest(const uint32_t *values, size_t count) {
    uint64_t all = count % 2 ? values[count - 1] : 0;
    for (size_t i = 0; i + 2 <= count; i += 2)
        all |= load_u64(values + i);
    return bit_width((uint32_t)(all | all >> 32));
}

static void pack_small(Buffer *out, const uint32_t *values, size_t count, unsigned width) {
    size_t size = packed_size(count, width);
    packing_best()->pack(values, count, width, buffer_reserve(out, size + PACKING_WRITE_SLACK));
    out->length += size;
}

static inline size_t count_bits(__uint128_t bits, size_t most) {
    size_t count = 0;
    for (; bits && count <= most; bits &= bits - 1)
        count++;
    return count;
}

/* The first byte of the smallest chunk, and which gaps it must patch. */
static uint8_t plan_chunk(const uint32_t *gaps, size_t count, __uint128_t *patched) {
    unsigned top = widest(gaps, count);
    uint8_t best = (uint8_t)top;
    *patched = 0;
    for (unsigned width = top; count >= PATCHED_CHUNK_MIN && width-- > 0 && top - width <= 8;) {
        __uint128_t wider = packing_best()->wider(gaps, count, width);
        size_t patches = count_bits(wider, CHUNK_PATCHES_MAX);
        if (patches > CHUNK_PATCHES_MAX)
            break;
        uint8_t head = (uint8_t)(width | patches << CHUNK_WIDTH_BITS);
        if (chunk_size(head, count) < chunk_size(best, count)) {
            best = head;
            *patched = wider;
        }
    }
    return best;
}

static void write_chunk(PostingsWriter *writer, const uint32_t *gaps, size_t count) {
    __uint128_t patched;
    uint8_t head = plan_chunk(gaps, count, &patched);
    size_t size = chunk_size(head, count);
    uint8_t *out = buffer_reserve(&writer->positions, size + PACKING_WRITE_SLACK);
    *out++ = head;
    for (; patched; patched &= patched - 1) {
        int index = (uint64_t)patched ? __builtin_ctzll(patched) : 64 + __builtin_ctzll(patched >> 64);
        *out++ = (uint8_t)index;
        *out++ = (uint8_t)(gaps[index] >> chunk_width(head));
    }
    packing_best()->pack(gaps, count, chunk_width(head), out);
    writer->positions.length += size;
    writer->info.positions_length += size;
    writer->gap_count = 0;
    if (writer->positions.length >= POSITIONS_BUFFER)
        drain(writer, &writer->positions);
}

void postings_writer_add_gaps(PostingsWriter *writer, const uint32_t *gaps, size_t count) {
    while (count > 0) {
        size_t part = MIN(count, POSITIONS_CHUNK - writer->gap_count);
        if (part < POSITIONS_CHUNK)
            memcpy(writer->gaps + writer->gap_count, gaps, part * sizeof *gaps);
        writer->gap_count += part;
        if (writer->gap_count == POSITIONS_CHUNK)
            write_chunk(writer, part < POSITIONS_CHUNK ? writer->gaps : gaps, POSITIONS_CHUNK);
        gaps += part;
        count -= part;
    }
}

static void write_frequencies(PostingsWriter *writer) {
    for (uint32_t i = 0; i < writer->count; i++)
        writer->frequencies[i]--;
    unsigned width = widest(writer->frequencies, writer->count);
    buffer_append_u8(&writer->data, (uint8_t)width);
    pack_small(&writer->data, writer->frequencies, writer->count, width);
}

static void write_bitset(PostingsWriter *writer, size_t size) {
    uint8_t *bits = memset(buffer_reserve(&writer->data, size), 0, size);
    uint32_t first_word = writer->next_doc / 64, current = 0;
    uint64_t word = 0;
    for (uint32_t i = 0; i < writer->count; i++) {
        uint32_t doc = writer->docs[i], index = doc / 64 - first_word;
        word = (word & -(uint64_t)(index == current)) | 1ULL << doc % 64;
        current = index;
        store_u64(bits + (size_t)index * 8, word);
    }
    writer->data.length += size;
}

static void write_docs_and_frequencies(PostingsWriter *writer) {
    uint32_t gaps[POSTINGS_BLOCK], count = writer->count, last = writer->docs[count - 1];
    gaps[0] = writer->docs[0] - writer->next_doc;
    for (uint32_t i = 1; i < count; i++)
        gaps[i] = writer->docs[i] - writer->docs[i - 1] - 1;
    unsigned width = widest(gaps, count);
    size_t bitset_size = (size_t)(last / 64 - writer->next_doc / 64 + 1) * 8;
    /* Even a run without gaps, which packs into nothing, is better read as bits. */
    bool dense =
        count >= SKIP_TABLE_DOCS && bitset_size <= BITSET_ALLOWANCE * packed_size(count, MAX(width, 2));
    buffer_append_u8(&writer->data, dense ? BITSET_BLOCK : (uint8_t)width);
    if (writer->norms)
        write_frequencies(writer);
    if (dense)
        write_bitset(writer, bitset_size);
    else
        pack_small(&writer->data, gaps, count, width);
    writer->next_doc = last + 1;
}

static void append_impacts(Buffer *out, Impacts impacts) {
    buffer_append(out, &impacts, sizeof impacts);
}

static void note_impacts(PostingsWriter *writer) {
    impacts_add(&writer->block, writer->docs, writer->frequencies, writer->count, writer->norms);
    /* A first block that is not full is the only one. */
    bool alone = writer->info.doc_count < POSTINGS_BLOCK;
    append_impacts(&writer->block_impacts, impacts_take(&writer->block, alone ? NULL : &writer->group));
    if (++writer->block_count % POSTINGS_GROUP == 0)
        append_impacts(&writer->group_impacts, impacts_take(&writer->group, &writer->term));
}

static void end_block(PostingsWriter *writer) {
    bool has_table = writer->info.doc_count >= SKIP_TABLE_DOCS;
    if (writer->gap_count > 0)
        write_chunk(writer, writer->gaps, writer->gap_count);
    if (has_table && writer->norms) {
        note_impacts(writer);
        buffer_append_u64(&writer->position_ends, writer->info.positions_length);
    }
    if (writer->info.doc_count > 1)
        write_docs_and_frequencies(writer);
    else
        writer->info.only_doc = writer->docs[0];
    if (has_table) {
        ASSERT(writer->data.length <= UINT32_MAX);
        buffer_append_u32(&writer->last_docs, writer->docs[writer->count - 1]);
        buffer_append_u32(&writer->data_ends, (uint32_t)writer->data.length);
    }
    writer->count = 0;
}

void postings_writer_add_docs(PostingsWriter *writer, const uint32_t *docs, const uint32_t *frequencies,
                              uint32_t count) {
    ASSERT(count <= postings_writer_room(writer));
    uint64_t total = writer->norms ? 0 : count;
    memcpy(writer->docs + writer->count, docs, count * sizeof *docs);
    if (writer->norms)
        for (uint32_t i = 0, *into = writer->frequencies + writer->count; i < count; i++)
            total += into[i] = frequencies[i];
    writer->info.total_frequency += total;
    writer->info.doc_count += count;
    writer->count += count;
    if (writer->count == POSTINGS_BLOCK)
        end_block(writer);
}

/* A level with a single entry stands for the ones above it too. */
static void write_impacts(PostingsWriter *writer) {
    if (writer->block_count % POSTINGS_GROUP)
        append_impacts(&writer->group_impacts, impacts_take(&writer->group, &writer->term));
    Impacts whole = impacts_take(&writer->term, NULL);
    if (writer->block_count > POSTINGS_GROUP)
        append_impacts(&writer->group_impacts, whole);
    if (writer->block_count == 1)
        writer->group_impacts.length = 0;
    drain(writer, &writer->block_impacts);
    drain(writer, &writer->group_impacts);
}

TermInfo postings_writer_end_term(PostingsWriter *writer) {
    if (writer->count > 0)
        end_block(writer);
    TermInfo info = writer->info;
    drain(writer, &writer->positions);
    info.offset = file_writer_offset(writer->out) - info.positions_length;
    info.docs_length = writer->data.length;
    drain(writer, &writer->data);
    if (info.doc_count >= SKIP_TABLE_DOCS) {
        output_align(writer->out);
        drain(writer, &writer->last_docs);
        drain(writer, &writer->data_ends);
        drain(writer, &writer->position_ends);
        if (writer->norms)
            write_impacts(writer);
    }
    writer->info = (TermInfo){0};
    writer->next_doc = writer->block_count = 0;
    return info;
}
