/* One record of the translog, and its bytes (docs/formats.md). A record holds outcomes, so replaying it
 * needs no decisions. */
#pragma once

#include "index/writer/batch.h"

typedef enum {
    RECORD_OPERATIONS = 1,
    RECORD_CREATE_INDEX, /* these three are an IndexRecord */
    RECORD_DEFINE_INDEX,
    RECORD_DELETE_INDEX,
    RECORD_LABEL,
    RECORD_MEMBERSHIP,
    RECORD_FILLER,        /* empty: takes up a position whose record a forced promotion has lost */
    RECORD_REPLACE_INDEX, /* a Replacement */
    RECORD_REPOSITORIES,  /* the catalog's `repositories`, whole */
    RECORD_TYPE_END,
} RecordType;

typedef struct {
    RecordType type;
    Position position;
    Slice body;
} Record;

enum {
    RECORD_HEADER_SIZE = 40,
    RECORD_VERSION = 1
};
#define RECORD_MAGIC "NRTL"
#define RECORD_BODY_MAX (200 * MIB)

/* What this node knew of its log when it wrote a record. */
typedef struct {
    /* On disk up to here. It proves that an earlier record which does not read back is damaged, not torn. */
    Position synced;
    /* So a node that restarts still knows a primary that has been rolled back. 0 if far behind the record. */
    Position acknowledged;
} Watermarks;

typedef struct {
    uint8_t version, type;
    Position position;
    Watermarks marks;
    uint64_t body_checksum;
    uint32_t length;
} RecordHeader;

void record_header_encode(const Record *record, Watermarks marks, uint8_t bytes[RECORD_HEADER_SIZE]);
bool record_header_decode(const uint8_t bytes[RECORD_HEADER_SIZE], RecordHeader *header);
/* Whether bytes that do not decode are what is left of this record's header, as against any garbage. */
bool record_header_resembles(const uint8_t bytes[RECORD_HEADER_SIZE], Position position);

void operations_encode(const IndexDefinition *index, const Batch *batch, Buffer *body);
uint64_t operations_index_id(Slice body);
/* Copies what it needs into the batch, the index's name too. */
MUST_USE Error *operations_decode(const Record *record, Batch *batch, Slice *index_name);
