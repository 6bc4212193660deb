/* Repositories, snapshots and restores on the primary (docs/snapshots.md).
 *
 * Each request, and each turn of a schedule, is an Errand: a chain of steps on the loop, with jobs and
 * requests to the primary between them. Two jobs run at most: one that reads, and one of the single errand
 * that may change a repository. */
#pragma once

#include "common/json_in.h"
#include "common/pattern.h"
#include "primary/internal.h"
#include "remote/repository.h"

typedef struct Errand Errand;
typedef struct Schedules Schedules;

/* An error ends the errand, and so does a step that names no next one. */
typedef Error *Step(Errand *errand);

typedef struct {
    const char *action; /* in the body of a REQUEST_SNAPSHOT */
    size_t size;        /* of a struct that starts with an Errand */
    ErrorKind failure;  /* what a failure of the store becomes */
    Step *begin;
    /* These may be NULL. `conclude` takes the outcome and gives the last word; the primary may be ending. */
    Error *(*conclude)(Errand *errand, Error *error);
    void (*release)(Errand *errand);
} ErrandType;

typedef enum {
    ACCESS_READ,
    ACCESS_WRITE,
} Access;

struct Errand {
    const ErrandType *type;
    Primary *primary; /* NULL once it has ended; never for a job */
    Request *request; /* NULL once it is answered, and for a schedule's */
    json_t *order;    /* the request's body */
    json_t *body;     /* within it: what the user sent */
    const char *repository, *snapshot;
    int64_t began_ms; /* by the wall clock */

    char *url;
    Objects *objects;
    Objects *spare; /* for tidying up when `objects` has been cancelled */
    Buffer reply;   /* if it stays empty, the reply says "acknowledged" */
    bool in_doubt;  /* it may have had an effect by now */

    Step *job, *next;
    Access access;
    bool in_job;
    Error *error;
    VEC(Request *) asked;
    size_t unanswered;
};

/* A snapshot or a restore that failed after its request was answered. */
typedef struct {
    char *url, *repository, *reason;
    Summary *summary;
    char *index; /* that a restore was to create; NULL for a snapshot */
    Millis time;
} Failure;

struct Snapshots {
    VEC(Errand *) errands; /* oldest first */
    Errand *reader, *writer;
    VEC(Failure) failures;
    Schedules *schedules;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a declarator
#define EACH_ERRAND(each, primary, of_type)                                                                  \
    VEC_EACH (slot_, (primary)->snapshots->errands)                                                          \
        for (Errand *each = *slot_; each && each->type == &(of_type); each = NULL)
// NOLINTEND(bugprone-macro-parentheses)

/* errand.c */
/* Takes the order. The errand begins in the next snapshots_step. */
Errand *errand_new(Primary *primary, const ErrandType *type, json_t *order, Request *request);
/* Has `job` called on another thread, and then `next`, which may be NULL. Returns NULL. */
Error *errand_run(Errand *errand, Access access, Step *job, Step *next);
/* A request for the caller to submit. The next step waits for its outcome. */
Request *errand_ask(Errand *errand, RequestKind kind, const char *index);
/* Takes the value. */
void errand_reply(Errand *errand, json_t *reply);
/* Answers "accepted" now, unless the order says "wait". */
void errand_accept(Errand *errand);
static inline bool errand_flag(const Errand *errand, const char *name) {
    return json_is_true(json_object_get(errand->order, name));
}
bool errand_shares_store(const Errand *errand, const char *url);
/* Gives a failure of the store the errand's own kind, and names the repository and the snapshot. */
MUST_USE Error *errand_explain(const Errand *errand, Error *error);
MUST_USE __attribute__((returns_nonnull)) Error *snapshot_missing(const Errand *errand, const char *name);

/* fields.c: the members of users' bodies. */
typedef enum {
    HOLDS_FLAG,
    HOLDS_TEXT,
    HOLDS_LIST, /* an array of texts, or one with commas */
    HOLDS_OBJECT,
} Holds;
typedef struct {
    const char *name;
    Holds kind;
} BodyField;
/* Refuses what is not in `fields`, which ends in a zeroed one. Leaves flags as booleans, lists as text, and
 * no nulls. */
MUST_USE Error *fields_check(json_t *body, const BodyField *fields);
/* Empty if it is absent. */
const char *field_text(const json_t *object, const char *name);
/* Adds those of `all` that the body's "indices" and "ignore_unavailable" pick. */
MUST_USE Error *fields_pick_indices(const json_t *body, const Names *all, Names *picked);
/* A JSON string of any bytes. */
json_t *text_value(const char *text);

/* settings.c: what a repository's type and settings mean. */
typedef struct {
    char *url;
    size_t depth; /* of its folder below --repository-root */
    bool readonly;
} Place;
/* Leaves every setting as a string. The caller frees the URL. */
MUST_USE Error *settings_locate(const Config *config, json_t *definition, Place *place);

/* registry.c */
extern const ErrandType REGISTER, UNREGISTER, REPOSITORIES, VERIFY;
/* Sets `url`, `objects` and `spare` to those of the errand's repository. */
MUST_USE Error *registry_open(Errand *errand, Access access);

/* take.c */
extern const ErrandType TAKE_SNAPSHOT;
/* Makes the errand a schedule's, before it begins. */
void take_mark_scheduled(Errand *errand);
/* NULL if it has been aborted. */
Summary *take_summary(const Errand *errand, Arena *arena, uint64_t *sent_files, uint64_t *sent_bytes);
void take_abort(Errand *errand);

/* restore.c */
extern const ErrandType RESTORE;
/* Adds the indices that are still to come. */
void restore_list_pending(const Errand *errand, Names *indices);

/* rename.c */
/* Replaces each match, with $1 for a group. Any thread. The caller frees `renamed`. */
MUST_USE Error *rename_index(const char *pattern, const char *replacement, const char *name, char **renamed);

/* delete.c */
extern const ErrandType DELETE_SNAPSHOTS, CLEAN_UP;

/* inspect.c */
extern const ErrandType GET_SNAPSHOTS, GET_STATUS;

/* render.c: OpenSearch's shapes. Any thread. */
typedef struct {
    const Summary *summary;
    const char *repository;
    const char *failure; /* NULL unless it has failed */
    bool running;
    uint64_t sent_files, sent_bytes; /* while it runs */
} Account;
json_t *render_snapshot(const Account *account, bool verbose);
json_t *render_status(const Account *account);
json_t *render_shards(size_t total, size_t successful, size_t failed);

/* failures.c */
/* Copies everything, and logs it. */
void failures_add(const Errand *errand, const Summary *summary, const char *index, const Error *error);
void failures_remove(Snapshots *snapshots, size_t at);
/* Forgets those of one snapshot in the errand's store, or with `index`, the restores of that. */
void failures_forget(const Errand *errand, const char *snapshot, const char *index);
void failures_health(const Primary *primary, Health *health);

/* schedule.c */
extern const ErrandType REVIEW;
Schedules *schedules_new(void);
void schedules_free(Schedules *schedules);
void schedules_step(Primary *primary);
/* The outcome of a schedule's snapshot. */
void schedules_note_taken(const Errand *errand, const Error *error);
void schedules_health(const Schedules *schedules, Health *health);
