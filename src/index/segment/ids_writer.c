#include "index/segment/ids_writer.h"

#include "index/segment/numbers_writer.h"
#include "index/segment/sort.h"

/* A large segment's buckets are sorted in this many slices, to hold less at a time. */
enum {
    SLICES = 16,
    SLICED_DOCS = 65536,
    FILTER_LAG = 8,
};

typedef struct {
    FileWriter *out;
    IdSource *source;
    uint32_t docs;
    uint64_t buckets, slice_count;
    uint8_t *slices; /* of each document */
    NumbersWriter order, starts;
} IdWriter;

static bool is_cancelled(const IdSource *source) {
    return source->cancelled && *source->cancelled;
}

static void add_to_filter(const IdWriter *writer, uint64_t *filter, uint64_t hash) {
    filter[id_bucket(hash, writer->buckets)] |= id_filter_bits(hash);
}

static void write_ids_and_filter(IdWriter *writer, SegmentLayout *layout) {
    AUTO_FREE uint64_t *filter = xcalloc(writer->buckets, sizeof *filter);
    uint64_t surplus = 0, waiting[FILTER_LAG] = {0};
    layout->id_usual_length = writer->source->id(writer->source->context, writer->docs / 2).length;
    numbers_writer_start(&writer->starts, NULL);
    numbers_writer_add(&writer->starts, 0);
    layout->id_bytes = file_writer_offset(writer->out);
    for (uint32_t doc = 0; doc < writer->docs && !is_cancelled(writer->source); doc++) {
        Slice id = writer->source->id(writer->source->context, doc);
        uint64_t hash = id_hash(id), bucket = id_bucket(hash, writer->buckets);
        /* The word is set a few ids later, when it has come from memory. */
        __builtin_prefetch(&filter[bucket]);
        if (doc >= FILTER_LAG)
            add_to_filter(writer, filter, waiting[doc % FILTER_LAG]);
        waiting[doc % FILTER_LAG] = hash;
        writer->slices[doc] = (uint8_t)(bucket * writer->slice_count / writer->buckets);
        file_writer_append(writer->out, id);
        numbers_writer_add(&writer->starts, surplus += id.length - layout->id_usual_length);
    }
    for (uint32_t i = 0; i < MIN(writer->docs, (uint32_t)FILTER_LAG); i++)
        add_to_filter(writer, filter, waiting[i]);
    layout->id_starts = numbers_writer_finish(&writer->starts, writer->out);
    layout->id_filter = output_align(writer->out);
    output_bytes(writer->out, filter, writer->buckets * sizeof *filter);
}

static int by_id_then_newest(const void *a, const void *b, void *context) {
    IdSource *source = context;
    uint32_t first = ((const Keyed *)a)->value, second = ((const Keyed *)b)->value;
    int order = slice_compare(source->id(source->context, first), source->id(source->context, second));
    if (order)
        return order;
    uint64_t first_seq_no = source->stamp(source->context, first, STAMP_SEQ_NO);
    uint64_t second_seq_no = source->stamp(source->context, second, STAMP_SEQ_NO);
    if (first_seq_no != second_seq_no)
        return first_seq_no > second_seq_no ? -1 : 1;
    return first > second ? -1 : 1;
}

/* The key is the bucket, then as much of the id as fits, which settles most of the order inside it. */
static void write_slice(IdWriter *writer, uint8_t slice) {
    unsigned bucket_bits = bit_width(writer->buckets);
    ASSERT(bucket_bits > 0 && bucket_bits < 32);
    VEC(Keyed) items = {0};
    const uint8_t *end = writer->slices + writer->docs;
    for (const uint8_t *at = writer->slices; (at = memchr(at, slice, (size_t)(end - at))); at++) {
        uint32_t doc = (uint32_t)(at - writer->slices);
        Slice id = writer->source->id(writer->source->context, doc);
        uint64_t bucket = id_bucket(id_hash(id), writer->buckets);
        VEC_PUSH(items, (Keyed){bucket << (64 - bucket_bits) | term_prefix(id) >> bucket_bits, doc});
    }
    sort_keyed(items.items, items.count, by_id_then_newest, writer->source);
    VEC_EACH (item, items) {
        while (writer->starts.count <= item->key >> (64 - bucket_bits))
            numbers_writer_add(&writer->starts, writer->order.count);
        numbers_writer_add(&writer->order, item->value);
    }
    VEC_FREE(items);
}

static void write_index(IdWriter *writer, SegmentLayout *layout) {
    numbers_writer_start(&writer->order, writer->out);
    numbers_writer_start(&writer->starts, NULL);
    for (uint64_t slice = 0; slice < writer->slice_count && !is_cancelled(writer->source); slice++)
        write_slice(writer, (uint8_t)slice);
    while (writer->starts.count <= writer->buckets)
        numbers_writer_add(&writer->starts, writer->order.count);
    layout->id_order = numbers_writer_finish(&writer->order, writer->out);
    layout->id_buckets = numbers_writer_finish(&writer->starts, writer->out);
}

void ids_write(FileWriter *out, IdSource *source, SegmentLayout *layout) {
    uint32_t docs = (uint32_t)layout->docs;
    AUTO_FREE uint8_t *slices = xmalloc(docs);
    IdWriter writer = {out, source, docs, id_bucket_count(docs), docs > SLICED_DOCS ? SLICES : 1, slices};
    write_ids_and_filter(&writer, layout);
    write_index(&writer, layout);
    for (StampPart part = 0; part < STAMP_PARTS && !is_cancelled(source); part++) {
        NumbersWriter numbers;
        numbers_writer_start(&numbers, out);
        for (uint32_t doc = 0; doc < docs; doc++)
            numbers_writer_add(&numbers, source->stamp(source->context, doc, part) - stamp_bias(part, doc));
        layout->stamps[part] = numbers_writer_finish(&numbers, out);
    }
}
