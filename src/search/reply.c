#include "search/reply.h"

#include <math.h>

#include "common/json_out.h"

enum {
    HITS_AHEAD = 16
};

static void put_number(Buffer *out, const char *before, int64_t value) {
    buffer_append_text(out, before);
    json_put_int(out, value);
}

static void put_score(Buffer *out, const char *before, float score) {
    buffer_append_text(out, before);
    if (isnan(score))
        buffer_append_text(out, "null");
    else
        json_put_float(out, score);
}

void reply_put_shards(Buffer *out, size_t indices) {
    put_number(out, "\"_shards\":{\"total\":", (int64_t)indices);
    put_number(out, ",\"successful\":", (int64_t)indices);
    buffer_append_text(out, ",\"skipped\":0,\"failed\":0}");
}

static void put_sort_value(Buffer *out, const SortValue *value) {
    switch (value->kind) {
    case SORT_VALUE_NULL:
        buffer_append_text(out, "null");
        break;
    case SORT_VALUE_INTEGER:
        json_put_int(out, value->integer);
        break;
    case SORT_VALUE_FLOAT:
        json_put_float(out, (float)value->real);
        break;
    case SORT_VALUE_DOUBLE:
        json_put_double(out, value->real);
        break;
    case SORT_VALUE_TEXT:
        json_put_string(out, value->text);
        break;
    }
}

static void put_stamp(Buffer *out, const SearchBody *body, Stamp stamp) {
    if (body->version)
        put_number(out, ",\"_version\":", (int64_t)stamp.version);
    if (body->seq_no_primary_term) {
        put_number(out, ",\"_seq_no\":", (int64_t)stamp.seq_no);
        put_number(out, ",\"_primary_term\":", (int64_t)stamp.term);
    }
}

static void put_source(Buffer *out, const SourceFilter *filter, const Segment *segment, uint32_t doc,
                       Buffer *spare) {
    buffer_append_text(out, ",\"_source\":");
    if (source_filter_keeps_all(filter)) {
        segment_source(segment, doc, out);
        return;
    }
    spare->length = 0;
    segment_source(segment, doc, spare);
    source_filter_apply(filter, buffer_slice(spare), out);
}

static void put_hit(Buffer *out, const Target *target, const SearchBody *body, const Hit *hit,
                    Buffer *spare) {
    const Segment *segment = target->scope.segment;
    buffer_append_text(out, "{\"_index\":");
    json_put_text(out, target->view->checkpoint->index.name);
    buffer_append_text(out, ",\"_id\":");
    spare->length = 0;
    segment_id(segment, hit->doc, spare);
    json_put_string(out, buffer_slice(spare));
    if (body->version || body->seq_no_primary_term)
        put_stamp(out, body, segment_stamp(segment, hit->doc));
    put_score(out, ",\"_score\":", hit->score);
    if (!body->source.disabled)
        put_source(out, &body->source, segment, hit->doc, spare);
    for (size_t i = 0; i < body->sort.count; i++) {
        buffer_append_text(out, i ? "," : ",\"sort\":[");
        put_sort_value(out, &hit->sort[i]);
    }
    buffer_append_text(out, body->sort.count ? "]}" : "}");
}

static void prefetch_hits(const Targets *targets, const SearchBody *body, const Hit *hits, size_t count) {
    for (size_t i = 0; i < count; i++)
        segment_prefetch_id(targets->items[hits[i].target].scope.segment, hits[i].doc);
    for (size_t i = 0; i < count && !body->source.disabled; i++)
        segment_prefetch_source(targets->items[hits[i].target].scope.segment, hits[i].doc);
}

static void put_total(Buffer *out, uint64_t total, int64_t tracked, bool as_int) {
    if (as_int) {
        put_number(out, "\"total\":", tracked == TRACK_NO_TOTAL ? -1 : (int64_t)total);
        buffer_append_u8(out, ',');
    } else if (tracked != TRACK_NO_TOTAL) {
        put_number(out, "\"total\":{\"value\":", MIN((int64_t)total, tracked));
        buffer_append_text(out,
                           (int64_t)total > tracked ? ",\"relation\":\"gte\"}," : ",\"relation\":\"eq\"},");
    }
}

void reply_put_hits(Buffer *out, const Targets *targets, const SearchBody *body, const Hits *hits,
                    bool total_as_int) {
    AUTO_BUFFER spare = {0};
    size_t start = out->length;
    buffer_append_text(out, "\"hits\":{");
    put_total(out, hits->total, body->track_total_hits, total_as_int);
    put_score(out, "\"max_score\":", hits->max_score);
    buffer_append_text(out, ",\"hits\":[");
    for (size_t i = body->from; i < hits->count && out->length - start <= SEARCH_REPLY_MAX; i++) {
        if ((i - body->from) % HITS_AHEAD == 0)
            prefetch_hits(targets, body, hits->items + i, MIN(hits->count - i, (size_t)HITS_AHEAD));
        if (i > body->from)
            buffer_append_u8(out, ',');
        put_hit(out, &targets->items[hits->items[i].target], body, &hits->items[i], &spare);
    }
    buffer_append_text(out, "]}");
}
