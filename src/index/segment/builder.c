#include "index/segment/builder.h"

#include "common/map.h"
#include "index/segment/field_builder.h"
#include "index/segment/ids_writer.h"
#include "index/segment/sources_writer.h"

typedef struct {
    size_t id_end;
    uint64_t stamp[STAMP_PARTS];
} DocKeys;

struct SegmentBuilder {
    VEC(DocKeys) docs;
    Buffer ids;
    SourcesWriter sources;
    VEC(FieldBuilder *) fields;
    Map by_name;
    size_t fields_memory;
    TokenStream *stream;
};

SegmentBuilder *segment_builder_new(Dictionary *offered) {
    SegmentBuilder *builder = NEW(SegmentBuilder);
    sources_writer_start(&builder->sources, NULL, offered);
    builder->stream = token_stream_new();
    return builder;
}

void segment_builder_free(SegmentBuilder *builder) {
    if (!builder)
        return;
    VEC_FREE(builder->docs);
    buffer_free(&builder->ids);
    sources_writer_free(&builder->sources);
    VEC_EACH (field, builder->fields)
        field_builder_free(*field);
    VEC_FREE(builder->fields);
    map_free(&builder->by_name);
    token_stream_free(builder->stream);
    free(builder);
}

static void add_values(SegmentBuilder *builder, uint32_t doc, const FieldValue *values, size_t count) {
    FieldBuilder *field = map_get(&builder->by_name, slice_from_text(values->field->name));
    if (field) {
        builder->fields_memory -= field_builder_memory(field);
    } else {
        field = field_builder_new(values->field);
        map_put(&builder->by_name, field->name, field);
        VEC_PUSH(builder->fields, field);
    }
    field_builder_add(field, doc, values, count, builder->stream);
    builder->fields_memory += field_builder_memory(field);
}

uint32_t segment_builder_add(SegmentBuilder *builder, Slice id, Slice source, Stamp stamp,
                             const Document *document) {
    uint32_t doc = segment_builder_docs(builder);
    ASSERT(doc < SEGMENT_DOCS_MAX);
    buffer_reserve(&builder->ids, id.length);
    buffer_append_slice(&builder->ids, id);
    VEC_PUSH(builder->docs, (DocKeys){builder->ids.length, {stamp.seq_no, stamp.term, stamp.version}});
    sources_writer_add(&builder->sources, source);
    const FieldValue *values = document->values;
    for (size_t start = 0, end = 0; start < document->count; start = end) {
        while (end < document->count && values[end].field == values[start].field)
            end++;
        add_values(builder, doc, values + start, end - start);
    }
    return doc;
}

uint32_t segment_builder_docs(const SegmentBuilder *builder) {
    return (uint32_t)builder->docs.count;
}

size_t segment_builder_memory(const SegmentBuilder *builder) {
    return sizeof *builder + builder->docs.count * sizeof(DocKeys) + builder->ids.length +
           sources_writer_memory(&builder->sources) + builder->fields_memory;
}

static Slice id_of(void *context, uint32_t doc) {
    const SegmentBuilder *builder = context;
    size_t start = doc > 0 ? builder->docs.items[doc - 1].id_end : 0;
    return slice_of(builder->ids.data + start, builder->docs.items[doc].id_end - start);
}

static uint64_t stamp_of(void *context, uint32_t doc, StampPart part) {
    const SegmentBuilder *builder = context;
    return builder->docs.items[doc].stamp[part];
}

static int by_name(const void *a, const void *b) {
    return slice_compare((*(FieldBuilder *const *)a)->name, (*(FieldBuilder *const *)b)->name);
}

Error *segment_builder_finish(SegmentBuilder *builder, Disk *disk, const char *name, File **file) {
    uint32_t docs = segment_builder_docs(builder);
    ASSERT(docs > 0);
    AUTO(FileWriter) *out = file_writer_new(disk, name, SEGMENT_KIND, SEGMENT_VERSION);
    AUTO_DIRECTORY table = {.layout.docs = docs};
    sources_writer_finish(&builder->sources, out, name, &table.layout);
    ids_write(out, &(IdSource){builder, id_of, stamp_of}, &table.layout);
    if (builder->fields.count > 1)
        qsort(builder->fields.items, builder->fields.count, sizeof(FieldBuilder *), by_name);
    VEC_EACH (field, builder->fields) {
        field_builder_write(*field, out, docs);
        directory_add_field(&table, (*field)->name, &(*field)->layout);
        field_builder_free(TAKE(*field));
    }
    directory_write(&table, out);
    return file_writer_finish(out, file);
}
