#include "index/writer/build.h"

#include "index/writer/generation.h"

/* Less is not worth a job: it waits in the queue, and a refresh builds it on the loop. */
#define JOB_WORK_MIN (64 * KIB)
/* Less is not worth one more builder, and so one more segment. */
#define SHARE_MIN (256 * KIB)
/* More would keep other jobs of the lane waiting. */
#define SHARE_MAX (2 * MIB)

static void hold_mapping(Builder *builder, const Mapping *mapping) {
    for (size_t i = builder->mappings.count; i-- > 0;)
        if (builder->mappings.items[i] == mapping)
            return;
    VEC_PUSH(builder->mappings, mapping_ref((Mapping *)mapping));
}

static Error *invert_chunk(Builder *builder, const Chunk *chunk, Arena *scratch) {
    for (size_t i = 0; i < chunk->count; i++) {
        const Operation *operation = &chunk->operations[i];
        if (operation->is_delete)
            continue;
        const Document *document = operation->document;
        if (!document) {
            arena_reset(scratch);
            Mapping *grown = NULL;
            TRY(document_parse(chunk->mapping, operation->source, DOCUMENT_LOGGED, scratch, &document,
                               &grown));
        }
        hold_mapping(builder, document->mapping);
        if (!builder->inverter)
            builder->inverter = segment_builder_new(builder->dictionary);
        chunk->versions[i].builder = builder;
        chunk->versions[i].doc = segment_builder_add(builder->inverter, operation->id, operation->source,
                                                     operation->stamp, document);
    }
    return NULL;
}

static void run_builder(void *context) {
    Builder *builder = context;
    const Writer *writer = builder->writer;
    AUTO_ARENA scratch = {0};
    VEC_EACH (chunk, builder->chunks) {
        if (!builder->error && !writer->stopped)
            builder->error = invert_chunk(builder, chunk, &scratch);
        chunk_release(chunk);
    }
    if (!builder->finishing)
        return;
    if (builder->inverter && !builder->error && !writer->stopped)
        builder->error =
            segment_builder_finish(builder->inverter, writer->runtime->disk, builder->name, &builder->file);
    builder_release(builder);
}

static Error *adopt_segment(Builder *builder) {
    AUTO(File) *file = TAKE(builder->file);
    file_set_add(builder->writer->files, file);
    AUTO(Segment) *segment = NULL;
    TRY(segment_open(file, &segment));
    dictionary_take_from(&builder->writer->dictionary, segment);
    builder->part = part_new(segment);
    return NULL;
}

static void collect_builder(Builder *builder) {
    Writer *writer = builder->writer;
    VEC_EACH (chunk, builder->chunks)
        builder->generation->batch_memory -= chunk->memory;
    builder->chunks.count = 0;
    builder->memory = builder->inverter ? segment_builder_memory(builder->inverter) : 0;
    builder->busy = false;
    builder->finished = builder->finishing;
    if (builder->finished)
        writer->builders--;
    Error *error = builder->file ? adopt_segment(builder) : TAKE(builder->error);
    writer_fail(writer, error_wrap(error, "writing a segment"));
}

static void builder_done(void *context) {
    Builder *builder = context;
    collect_builder(builder);
    writer_job_ended(builder->writer);
}

static Builder *add_builder(Writer *writer, Generation *generation) {
    Builder *builder = NEW(Builder);
    builder->writer = writer;
    builder->generation = generation;
    builder->dictionary = dictionary_ref(writer->dictionary);
    VEC_PUSH(generation->builders, builder);
    writer->builders++;
    return builder;
}

/* Gives the builder its share of the queue. With the last of a sealed generation, it also finishes. */
static void assign_work(Builder *builder) {
    Generation *generation = builder->generation;
    size_t share = generation->queued_work / builder->writer->runtime->cores;
    share = MIN(MAX(share, SHARE_MIN), SHARE_MAX);
    size_t taken = 0;
    for (size_t work = 0; taken < generation->queue.count; taken++) {
        if (work >= share && generation->queued_work >= JOB_WORK_MIN)
            break;
        Chunk chunk = generation->queue.items[taken];
        work += chunk.work;
        generation->queued_work -= chunk.work;
        VEC_PUSH(builder->chunks, chunk);
    }
    if (taken > 0)
        VEC_REMOVE(generation->queue, 0, taken);
    builder->busy = true;
    builder->finishing = generation->sealed && generation->queue.count == 0;
    if (builder->finishing)
        writer_new_name(builder->writer, SEGMENT_EXTENSION, builder->name);
}

static void start_builder(Builder *builder) {
    assign_work(builder);
    writer_submit(builder->writer, LANE_INDEX, run_builder, builder_done, builder);
}

static bool wants_another_builder(const Generation *generation) {
    if (generation->builders.count > 0)
        return generation->queued_work >= SHARE_MIN;
    return generation->queued_work >= JOB_WORK_MIN;
}

static void dispatch_generation(Writer *writer, Generation *generation) {
    if (generation->sealed && generation->builders.count == 0 && generation->queue.count > 0 &&
        generation->queued_work < JOB_WORK_MIN) {
        Builder *builder = add_builder(writer, generation);
        assign_work(builder);
        run_builder(builder);
        collect_builder(builder);
        return;
    }
    VEC_EACH (slot, generation->builders) {
        Builder *builder = *slot;
        if (!builder->busy && !builder->finished &&
            (generation->sealed || generation->queued_work >= JOB_WORK_MIN))
            start_builder(builder);
    }
    while (writer->builders < writer->runtime->cores && wants_another_builder(generation))
        start_builder(add_builder(writer, generation));
}

/* The oldest generation has the first call on builders, so it never waits for a later one. */
void build_dispatch(Writer *writer) {
    for (size_t i = 0; i < writer->generations.count && !writer->stopped; i++)
        dispatch_generation(writer, writer->generations.items[i]);
}
