/* The one error type. A function that can fail returns `Error *`, NULL on success, and the caller owns
 * it. Context is added on the way up: "copy of s1_9f2c.seg from 127.0.0.1:9300: checksum mismatch". */
#pragma once

#include "common/memory.h"

/* The values travel between nodes: add new ones at the end. */
typedef enum {
    ERROR_IO,
    ERROR_NO_SPACE,
    ERROR_NO_FILE,
    ERROR_SYNC,     /* an fsync failed: what it covered may be gone, and a retry proves nothing */
    ERROR_DAMAGED,  /* stored or received bytes fail their checksum or make no sense */
    ERROR_PROTOCOL, /* a peer broke the protocol */
    ERROR_JSON,     /* not well-formed JSON */
    ERROR_PARSING,  /* well-formed, but not a request that is understood */
    ERROR_ILLEGAL_ARGUMENT,
    ERROR_VALIDATION,
    ERROR_MAPPER_PARSING, /* a mapping, or a document that does not fit one */
    ERROR_STRICT_MAPPING,
    ERROR_QUERY, /* a query that does not fit the mapping */
    ERROR_INDEX_NOT_FOUND,
    ERROR_INDEX_EXISTS,
    ERROR_INDEX_NAME,
    ERROR_VERSION_CONFLICT,
    ERROR_DOCUMENT_MISSING,
    ERROR_TOO_LARGE,
    ERROR_BUSY,            /* over a limit for now; nothing was done */
    ERROR_NOT_PRIMARY,     /* nothing was done; the primary may do it */
    ERROR_UNAVAILABLE,     /* nothing was logged, so a retry is safe */
    ERROR_OUTCOME_UNKNOWN, /* logged but not acknowledged: it may or may not take effect */
    ERROR_REFUSED,         /* an operator's request that would be unsafe; nothing changed */
    ERROR_NOT_RETAINED,    /* the history has no such checkpoint */
    ERROR_REPOSITORY,      /* its definition is wrong, or its store has failed */
    ERROR_REPOSITORY_MISSING,
    ERROR_VERIFICATION, /* of a repository */
    ERROR_SNAPSHOT,     /* it was not taken */
    ERROR_SNAPSHOT_MISSING,
    ERROR_SNAPSHOT_NAME,
    ERROR_SNAPSHOT_IN_USE,
    ERROR_RESTORE,
    ERROR_KIND_COUNT,
} ErrorKind;

typedef struct Error {
    ErrorKind kind;
    char *message; /* may quote users' bytes: escape it wherever it is shown */
} Error;

MUST_USE __attribute__((returns_nonnull)) Error *error_new(ErrorKind kind, const char *format, ...)
    PRINTF(2, 3);
/* "<context>: <strerror>", of the kind that `number` stands for. */
MUST_USE __attribute__((returns_nonnull)) Error *error_from_errno(int number, const char *format, ...)
    PRINTF(2, 3);
/* Puts "<context>: " in front. NULL passes through. */
MUST_USE Error *error_wrap(Error *error, const char *format, ...) PRINTF(2, 3);
MUST_USE Error *error_copy(const Error *error);
void error_free(Error *error);
DEFINE_CLEANUP(Error, error_free)

#define TRY(call)                                                                                            \
    do {                                                                                                     \
        Error *tried_ = (call);                                                                              \
        if (UNLIKELY(tried_))                                                                                \
            return tried_;                                                                                   \
    } while (0)
