/* Reads ids and stamps, and finds a document by its id. */
#include "index/segment/id_screen.h"
#include "index/segment/reading.h"

enum {
    SCREEN_AHEAD = 16 /* ids whose words of the filter are on their way from memory */
};

uint64_t id_hash(Slice id) {
    return checksum_of(id);
}

Slice segment_id_bytes(const Segment *segment, uint32_t doc) {
    uint64_t start, end;
    if (!numbers_fetch(segment->file, &segment->id_starts, doc, &start) ||
        !numbers_fetch(segment->file, &segment->id_starts, (uint64_t)doc + 1, &end))
        return (Slice){0};
    uint64_t usual = segment->layout.id_usual_length, length = end - start + usual;
    const uint8_t *bytes = body_range(segment->file, segment->layout.id_bytes + doc * usual + start, length);
    return slice_of(bytes, bytes ? length : 0);
}

/* The offset is not checked, as nothing is read from it. */
void segment_prefetch_id(const Segment *segment, uint32_t doc) {
    if (doc >= segment->id_starts.count)
        return;
    uint64_t offset = segment->layout.id_bytes + doc * segment->layout.id_usual_length +
                      (uint64_t)numbers_get(&segment->id_starts, doc);
    __builtin_prefetch(segment->file->body.data + MIN(offset, segment->file->body.length));
}

void segment_id(const Segment *segment, uint32_t doc, Buffer *id) {
    ASSERT(doc < segment->docs);
    buffer_append_slice(id, segment_id_bytes(segment, doc));
}

Stamp segment_stamp(const Segment *segment, uint32_t doc) {
    ASSERT(doc < segment->docs);
    uint64_t parts[STAMP_PARTS];
    for (size_t part = 0; part < STAMP_PARTS; part++)
        if (!numbers_fetch(segment->file, &segment->stamps[part], doc, &parts[part]))
            return (Stamp){0};
    return (Stamp){parts[STAMP_SEQ_NO] + stamp_bias(STAMP_SEQ_NO, doc), parts[STAMP_TERM],
                   parts[STAMP_VERSION]};
}

/* A bucket is sorted by id, newest first, so ids that were chosen to collide cost only a longer bisection. */
static uint32_t search_bucket(const Segment *segment, uint64_t bucket, Slice id) {
    uint64_t low, high, doc;
    uint32_t found = NO_DOC;
    if (!numbers_fetch(segment->file, &segment->id_buckets, bucket, &low) ||
        !numbers_fetch(segment->file, &segment->id_buckets, bucket + 1, &high))
        return NO_DOC;
    while (low < high) {
        uint64_t middle = low + (high - low) / 2;
        if (!numbers_fetch(segment->file, &segment->id_order, middle, &doc))
            return NO_DOC;
        Slice other = segment_id_bytes(segment, (uint32_t)doc);
        if (!other.data)
            return NO_DOC;
        int order = slice_compare(other, id);
        if (order == 0)
            found = (uint32_t)doc;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return found;
}

static inline bool id_filter_passes(uint64_t word, uint64_t hash) {
    uint64_t bits = id_filter_bits(hash);
    return (word & bits) == bits;
}

uint32_t segment_find_id(const Segment *segment, Slice id, uint64_t hash) {
    uint64_t bucket = id_bucket(hash, id_bucket_count(segment->docs));
    const uint8_t *word = body_range(segment->file, segment->layout.id_filter + bucket * 8, 8);
    return word && id_filter_passes(load_u64(word), hash) ? search_bucket(segment, bucket, id) : NO_DOC;
}

void segment_screen_ids(const Segment *segment, uint32_t number, IdScreen *ids, size_t count) {
    File *file = segment->file;
    uint64_t buckets = id_bucket_count(segment->docs);
    bool placed = body_holds(file, segment->layout.id_filter, buckets * 8);
    const uint8_t *filter = file->body.data + (placed ? segment->layout.id_filter : 0);
    for (size_t i = 0; i < count; i++) {
        if (LIKELY(placed)) {
            __builtin_prefetch(filter + id_bucket(ids[MIN(i + SCREEN_AHEAD, count - 1)].hash, buckets) * 8);
            const uint8_t *word = filter + id_bucket(ids[i].hash, buckets) * 8;
            if (LIKELY(file_check(file, word, 8) && !id_filter_passes(load_u64(word), ids[i].hash)))
                continue;
        }
        if (ids[i].end == 0)
            ids[i].first = number;
        ids[i].end = number + 1;
    }
}
