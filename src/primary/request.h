/* Whatever a client asks of a node's state machines: plain data in, plain data out, so that a replica
 * can forward it whole. One thread owns it at a time: the caller, then the loop from node_submit until
 * `done` is called. */
#pragma once

#include "common/network.h"
#include "index/writer/batch.h"

/* The values travel between nodes: add new ones at the end. */
typedef enum {
    REQUEST_WRITE,        /* `items`; creates the index if need be */
    REQUEST_GET,          /* `items`, of which only the ids count: real-time gets */
    REQUEST_CREATE_INDEX, /* `mapping` and `settings`, either of which may be empty */
    REQUEST_DELETE_INDEX,
    REQUEST_PUT_MAPPING,  /* `mapping` */
    REQUEST_PUT_SETTINGS, /* `settings` */
    REQUEST_REFRESH,
    REQUEST_FLUSH,
    REQUEST_FORCE_MERGE,    /* `max_segments`, `only_deletes` */
    REQUEST_FORGET,         /* `member`: a node's id or replication address */
    REQUEST_CLUSTER_STATUS, /* the primary's status, in `reply` */
    /* These two are answered by the node that gets them, whatever its role. */
    REQUEST_STATUS,  /* in `reply`; see cluster/status.h */
    REQUEST_PROMOTE, /* `force`, `known_term`; then the new primary's status, in `reply` */
    /* The rest take JSON in `body`, if anything, and give JSON in `reply`. */
    REQUEST_HISTORY,
    REQUEST_ROLLBACK,
    REQUEST_SNAPSHOT,   /* anything about repositories and snapshots; it names no index */
    REQUEST_GET_CURSOR, /* real-time; its `reply` is the bare cursor, which is empty if there is none */
    REQUEST_KIND_COUNT,
} RequestKind;

typedef enum {
    WRITE_INDEX,
    WRITE_CREATE,
    WRITE_UPDATE,
    WRITE_DELETE,
} WriteKind;

typedef enum {
    VERSION_INTERNAL,
    VERSION_EXTERNAL,
    VERSION_EXTERNAL_GTE,
} VersionType;

typedef enum {
    RESULT_CREATED,
    RESULT_UPDATED,
    RESULT_DELETED,
    RESULT_NOT_FOUND,
    RESULT_NOOP,
    RESULT_FOUND,
} ItemResult;

typedef enum {
    REFRESH_NO,
    REFRESH_NOW,
    REFRESH_WAIT_FOR,
} RefreshMode;

enum {
    ID_MAX = 512
};

/* Its slices live in the request's arena. */
typedef struct {
    WriteKind kind;
    Slice id;
    Slice source; /* of an update: the partial document, or empty */
    Slice upsert; /* what an update indexes if the id is absent, or empty */
    bool detect_noop;
    bool wants_source; /* an update gives back the whole document; a get always does */
    bool has_condition;
    uint64_t if_seq_no, if_term;
    VersionType version_type;
    uint64_t version;         /* with an external version type */
    const Document *document; /* set by request_prepare */

    /* The outcome, unless the whole request failed. */
    Error *error;
    ItemResult result;
    Stamp stamp;
    Slice result_source;
} Item;

/* A write of more is split into several requests, so that none keeps the loop for long. One item may be
 * larger by itself. */
#define REQUEST_BYTES_MAX (2 * MIB)
enum {
    REQUEST_ITEMS_MAX = 4096
};
/* A write with a cursor must be one record, so it is never split, and is refused beyond these. */
#define CURSOR_WRITE_BYTES_MAX (16 * MIB)
enum {
    CURSOR_WRITE_ITEMS_MAX = 16384
};

typedef struct Request Request;
struct Request {
    RequestKind kind;
    const char *index; /* one name, no pattern */
    VEC(Item) items;
    RefreshMode refresh;
    /* Of a write, or NULL. `cursor` is logged with the items if they all succeed, and `reply` is then as that
     * of REQUEST_GET_CURSOR. Nothing is done unless the index's cursor is `if_cursor`, where empty is none.
     */
    const char *cursor, *if_cursor;
    bool lacks_items; /* some failed before they got here, so the cursor stays */
    Slice mapping, settings, body;
    uint32_t max_segments;
    bool only_deletes, force;
    const char *member;
    uint64_t known_term; /* refuse to promote if a later term has a primary; 0 for any */
    /* Set with ERROR_NOT_PRIMARY. In a forwarded request it is the sender's, and must be the receiver's. */
    uint64_t cluster_id;
    Batch *batch; /* its arena is the request's, and outlives it while the writer needs the sources */

    /* The outcome. A failure here is that of every item. */
    Error *error;
    char primary[ADDRESS_MAX]; /* with ERROR_NOT_PRIMARY: where to go instead, or empty if unknown */
    struct {
        uint32_t total, successful, failed;
    } copies; /* OpenSearch's _shards */
    Buffer reply;

    void (*done)(Request *request); /* on the loop, once; it must not call the node */
    void *context;
};

/* Copies the name. */
Request *request_new(RequestKind kind, const char *index);
void request_free(Request *request);
DEFINE_CLEANUP(Request, request_free)
Slice request_copy(Request *request, Slice bytes);
/* Copies both. The item is valid until the next is added. */
Item *request_add(Request *request, WriteKind kind, Slice id, Slice source);

/* Parses a write's documents on the caller's thread, which spares the loop that work if `mapping` is
 * still the index's when the request gets there. */
void request_prepare(Request *request, Mapping *mapping);
/* Ends the request: takes the error, which may be NULL, and calls `done`. */
void request_finish(Request *request, Error *error);
/* Clears the outcome, for another try after ERROR_NOT_PRIMARY. */
void request_reset(Request *request);
