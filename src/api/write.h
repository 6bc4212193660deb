/* One write as a client words it, alone or in a bulk: its checks, its Item, and its reply. */
#pragma once

#include "api/params.h"
#include "primary/request.h"
#include "search/source_filter.h"

enum {
    NOT_GIVEN = -1,
    AUTOMATIC_ID_LENGTH = 20,
};

#define WRITE_KIND_WORDS "index create update delete"
#define VERSION_TYPE_WORDS "internal external external_gte"

/* Its slices are borrowed. */
typedef struct {
    WriteKind kind;
    Slice id; /* `data` is NULL if the id is left to the node */
    Slice source, upsert;
    bool detect_noop;
    int64_t if_seq_no, if_term, version; /* or NOT_GIVEN */
    VersionType version_type;
    const SourceFilter *shown; /* what an update gives back of the document, or NULL */
} Write;

#define WRITE_OF(write_kind)                                                                                 \
    ((Write){.kind = (write_kind), .if_seq_no = NOT_GIVEN, .if_term = NOT_GIVEN, .version = NOT_GIVEN})

/* Makes the ids of one HTTP request, up to 2^24 of them. Starts zeroed. */
typedef struct {
    char text[AUTOMATIC_ID_LENGTH];
    uint32_t count;
} IdMaker;
/* Valid until the next. */
Slice id_maker_next(IdMaker *maker);

MUST_USE Error *id_check(Slice id);
RefreshMode param_refresh(Params *params);
/* Sets `*shown` from the URL's _source parameters, if there are any. */
MUST_USE Error *read_source_params(const Params *params, Arena *arena, const SourceFilter **shown);
/* Sets `*shown` from the JSON text of a `_source` value. */
MUST_USE Error *read_source_value(Slice json, Arena *arena, const SourceFilter **shown);
/* Appends a "_source" member, with a comma before it, unless the filter shows none. NULL shows all. */
void put_source(Buffer *out, const SourceFilter *shown, Slice source);

/* Reads the body of an update into `write`. */
MUST_USE Error *write_read_update(Write *write, Slice body, Arena *arena);
MUST_USE Error *write_check(const Write *write);
/* The write has passed its check, and has an id. */
void write_add(const Write *write, Request *request);

int item_status(const Item *item);
/* Appends the members of the reply to an item that succeeded, from "_version" on. */
void item_put_outcome(Buffer *out, const Request *request, const Item *item, RefreshMode refresh,
                      const SourceFilter *shown);
/* Appends the "_index" and "_id" members. */
void put_address(Buffer *out, const char *index, Slice id);
/* Appends the "_seq_no" and "_primary_term" members. */
void put_sequence(Buffer *out, Stamp stamp);
