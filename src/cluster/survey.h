/* Asks several nodes for their reports, and keeps the links for what may follow. Called on the loop. */
#pragma once

#include "copy/wire.h"

typedef Pb__Report Report;
typedef struct Survey Survey;

typedef struct {
    Survey *survey;
    char address[ADDRESS_MAX];
    Link *link;     /* NULL once it has failed */
    Error *error;   /* why */
    Report *report; /* its last */
    bool asked;     /* a report is due */
    bool fenced;    /* for the candidate */
} Peer;

/* Takes a record that a peer has sent in answer to a FetchLog. */
typedef Error *RecordTaker(void *owner, const Peer *peer, const Pb__LogRecord *message, Slice body);

struct Survey {
    Store *store;
    Network *network;
    RecordTaker *take_record; /* may be NULL */
    void *owner;
    VEC(Peer *) peers;
};

/* Closes the links and forgets the peers; the survey can then be used again. */
void survey_clear(Survey *survey);
/* Does nothing for this node itself, or for an address that it has asked. */
void survey_add(Survey *survey, const Member *member);
/* Sends what the peer answers with another report. */
void survey_ask(Peer *peer, FrameType type, const void *message);
bool survey_is_complete(const Survey *survey);

/* This node's own, but for its role. It lives in the arena and borrows from the store. */
Report *report_new(Store *store, Arena *arena);
Label report_last_label(const Report *report);
/* Logs rank by their last record's label, then by its position. */
bool report_outranks(const Report *a, const Report *b);
