#include "index/segment/decompressor.h"

#include <pthread.h>
#include <zstd.h>

enum {
    PREPARED_MAX = 8,
    /* Preparing a dictionary costs as much as so many blocks decoded without. */
    MISSES_TO_PREPARE = 8,
    FRAME_KEPT_MAX = 64 * 1024,
};

/* Setting up costs more than decoding a block, so each thread keeps a context and a few prepared
 * dictionaries until it ends: 1.4 MiB at most. */
typedef struct {
    ZSTD_DCtx *context;
    Buffer frame;
    DictionaryId ids[PREPARED_MAX];
    ZSTD_DDict *prepared[PREPARED_MAX];
    unsigned misses, next;
} Decompressor;

static pthread_key_t decompressor_key;

static void decompressor_free(void *pointer) {
    Decompressor *decompressor = pointer;
    ZSTD_freeDCtx(decompressor->context);
    buffer_free(&decompressor->frame);
    for (size_t i = 0; i < PREPARED_MAX; i++)
        ZSTD_freeDDict(decompressor->prepared[i]);
    free(decompressor);
}

static void create_key(void) {
    ASSERT(pthread_key_create(&decompressor_key, decompressor_free) == 0);
}

static Decompressor *thread_decompressor(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_key);
    Decompressor *decompressor = pthread_getspecific(decompressor_key);
    if (!decompressor) {
        decompressor = NEW(Decompressor);
        decompressor->context = ZSTD_createDCtx();
        ASSERT(decompressor->context && pthread_setspecific(decompressor_key, decompressor) == 0);
    }
    return decompressor;
}

static const ZSTD_DDict *find_prepared(Decompressor *decompressor, const Segment *segment,
                                       const DictionaryEntry *entry) {
    for (size_t i = 0; i < PREPARED_MAX && decompressor->prepared[i]; i++)
        if (dictionary_id_equal(decompressor->ids[i], entry->id))
            return decompressor->prepared[i];
    if (++decompressor->misses % MISSES_TO_PREPARE != 0)
        return NULL;
    Slice bytes = source_dictionary_bytes(segment, entry);
    ZSTD_DDict *prepared = bytes.data ? ZSTD_createDDict(bytes.data, bytes.length) : NULL;
    if (prepared) {
        size_t slot = decompressor->next++ % PREPARED_MAX;
        ZSTD_freeDDict(decompressor->prepared[slot]);
        decompressor->prepared[slot] = prepared;
        decompressor->ids[slot] = entry->id;
    }
    return prepared;
}

static bool decode_frame(Decompressor *decompressor, const Segment *segment, uint64_t coding, uint8_t *room,
                         size_t size) {
    Slice frame = buffer_slice(&decompressor->frame);
    ZSTD_DCtx *context = decompressor->context;
    if (coding == SOURCE_ZSTD)
        return ZSTD_decompressDCtx(context, room, size, frame.data, frame.length) == size;
    const DictionaryEntry *entry = source_dictionary_entry(segment, coding - SOURCE_WITH_DICTIONARY);
    if (!entry)
        return false;
    const ZSTD_DDict *prepared = find_prepared(decompressor, segment, entry);
    if (prepared)
        return ZSTD_decompress_usingDDict(context, room, size, frame.data, frame.length, prepared) == size;
    const uint8_t *bytes = body_range(segment->file, entry->offset, entry->length);
    return bytes && ZSTD_decompress_usingDict(context, room, size, frame.data, frame.length, bytes,
                                              entry->length) == size;
}

bool decompress_block(const Segment *segment, const SourceBlock *block, Buffer *scratch, Slice *content) {
    Decompressor *decompressor = thread_decompressor();
    Buffer *frame = &decompressor->frame;
    frame->length = 0;
    buffer_append_u32(frame, ZSTD_MAGICNUMBER);
    buffer_append_slice(frame, block->stored);
    unsigned long long size = ZSTD_getFrameContentSize(frame->data, frame->length);
    bool sound = size <= segment->layout.source_block_max;
    if (sound) {
        uint8_t *room = buffer_reserve(scratch, size);
        *content = slice_of(room, size);
        sound = decode_frame(decompressor, segment, block->coding, room, size);
    }
    if (frame->capacity > FRAME_KEPT_MAX)
        buffer_free(frame);
    return sound || found_damage(segment->file);
}
