#include "index/segment/compressor.h"

#include <zdict.h>
#include <zstd.h>

enum {
    LEVEL = 1,
    /* The level's own hash table is too small to reach all of a dictionary. */
    DICTIONARY_HASH_LOG = 16,
    DICTIONARY_MIN_MATCH = 6,
    DICTIONARY_CONTENT = 160 * 1024,
    DICTIONARY_PIECE = 256,
    DICTIONARY_TABLES = 1024, /* room for its entropy tables */
    TRIAL_BLOCKS = 64,        /* that those are fitted to, and that dictionaries are compared on */
    /* A known dictionary is kept unless a new one is better by a share of one in so many. */
    NEW_DICTIONARY_MARGIN = 32,
};

void compressor_free(Compressor *compressor) {
    ZSTD_freeCCtx(TAKE(compressor->context));
    compressor->loaded = NULL;
}

size_t compressor_memory(const Compressor *compressor) {
    return ZSTD_sizeof_CCtx(compressor->context);
}

static void load(Compressor *compressor, Slice dictionary) {
    ZSTD_CCtx *context = compressor->context = compressor->context ?: ZSTD_createCCtx();
    ASSERT(context);
    ZSTD_CCtx_reset(context, ZSTD_reset_session_and_parameters);
    ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, LEVEL);
    ZSTD_CCtx_setParameter(context, ZSTD_c_dictIDFlag, 0);
    compressor->loaded = dictionary.data;
    if (dictionary.length == 0)
        return;
    ZSTD_CCtx_setParameter(context, ZSTD_c_hashLog, DICTIONARY_HASH_LOG);
    ZSTD_CCtx_setParameter(context, ZSTD_c_minMatch, DICTIONARY_MIN_MATCH);
    ZSTD_CCtx_loadDictionary(context, dictionary.data, dictionary.length);
}

void compressor_pack(Compressor *compressor, Slice dictionary, Slice block, Buffer *out) {
    if (!compressor->context || compressor->loaded != dictionary.data)
        load(compressor, dictionary);
    size_t room = ZSTD_compressBound(block.length);
    uint8_t *frame = buffer_reserve(out, room);
    size_t length = ZSTD_compress2(compressor->context, frame, room, block.data, block.length);
    if (ZSTD_isError(length) || length - FRAME_MAGIC_SIZE >= block.length)
        return;
    memmove(frame, frame + FRAME_MAGIC_SIZE, length - FRAME_MAGIC_SIZE);
    out->length += length - FRAME_MAGIC_SIZE;
}

/* The sample is cut into equal strides. Each starts with a piece for the dictionary, and some go on with a
 * block for the trial, so the two never overlap. */
static void divide_sample(Slice sample, Buffer *content, Buffer *blocks) {
    size_t pieces = DICTIONARY_CONTENT / DICTIONARY_PIECE, stride = sample.length / pieces;
    ASSERT(stride >= DICTIONARY_PIECE + DICTIONARY_BLOCK);
    for (size_t i = 0; i < pieces; i++)
        buffer_append(content, sample.data + i * stride, DICTIONARY_PIECE);
    for (size_t i = 0; i < TRIAL_BLOCKS; i++)
        buffer_append(blocks, sample.data + i * pieces / TRIAL_BLOCKS * stride + stride / 4,
                      DICTIONARY_BLOCK);
}

static size_t trial_size(Slice dictionary, const Buffer *blocks) {
    __attribute__((cleanup(compressor_free))) Compressor compressor = {0};
    AUTO_BUFFER out = {0};
    size_t total = 0;
    for (size_t at = 0; at < blocks->length; at += DICTIONARY_BLOCK, out.length = 0) {
        compressor_pack(&compressor, dictionary, slice_of(blocks->data + at, DICTIONARY_BLOCK), &out);
        total += out.length ?: DICTIONARY_BLOCK;
    }
    return total;
}

/* On text, plain samples compress as well as what zstd's trainer picks, in a hundredth of its time. */
void dictionary_make(Slice sample, Slice known, Buffer *made) {
    AUTO_BUFFER content = {0};
    AUTO_BUFFER blocks = {0};
    divide_sample(sample, &content, &blocks);
    size_t sizes[TRIAL_BLOCKS], room = DICTIONARY_CONTENT + DICTIONARY_TABLES;
    for (size_t i = 0; i < TRIAL_BLOCKS; i++)
        sizes[i] = DICTIONARY_BLOCK;
    size_t length =
        ZDICT_finalizeDictionary(buffer_reserve(made, room), room, content.data, content.length, blocks.data,
                                 sizes, TRIAL_BLOCKS, (ZDICT_params_t){.compressionLevel = LEVEL});
    made->length = ZDICT_isError(length) ? 0 : length;
    if (made->length == 0 || known.length == 0)
        return;
    size_t with_known = trial_size(known, &blocks);
    if (trial_size(buffer_slice(made), &blocks) >= with_known - with_known / NEW_DICTIONARY_MARGIN)
        made->length = 0;
}
