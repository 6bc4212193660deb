/* A writer with an owner that keeps a log and a naive model, and holds every cut against them. */
#pragma once

#include "index/writer/writer.h"
#include "unit/support.h"

typedef struct {
    uint32_t id, padding;
    bool is_delete, is_new;
    Stamp stamp;
    Position position; /* 0 in a model: the id was never written */
    int64_t time_ms;
} Logged;

/* A record that has a cursor. */
typedef struct {
    Position position;
    char text[16];
} LoggedCursor;

typedef VEC(Logged) Log;
typedef VEC(View *) ViewList;

typedef struct {
    TestRuntime *test;
    FileSet *files;
    Writer *writer; /* NULL while closed */
    Label label;
    uint64_t seed;

    uint32_t id_count;
    Logged *latest, *visible; /* by id: after the whole log, and at the last cut */
    Log log;
    size_t logged, applied; /* operations given to the writer, and in `visible` */
    VEC(LoggedCursor) cursors;
    Position position;
    uint64_t next_seq_no;

    View *view;    /* the last cut */
    View *replica; /* opened from each cut, on top of the one before */
    bool check_cuts;
    unsigned cuts, forced, force_failures, warnings;
    Error *failure;
    VEC(File *) merged; /* announced, and not installed */

    unsigned submitted[LANE_COUNT];
    bool hold_large_merges; /* jobs of LANE_MERGE wait for fixture_release_large_merges */
    VEC(TestJob) held;
    int writes_left; /* then the disk is full; -1 for never */
    uint64_t bytes_written;
} Fixture;

/* One at a time. `settings` is JSON as in a request. */
Fixture *fixture_new(uint64_t seed, uint32_t id_count, const char *settings);
/* Also checks that no file is left. */
void fixture_free(Fixture *fixture);
DEFINE_CLEANUP(Fixture, fixture_free)

/* These two add to the batch that fixture_send ends. */
void fixture_put(Fixture *fixture, uint32_t id, uint32_t padding);
void fixture_delete(Fixture *fixture, uint32_t id);
void fixture_send(Fixture *fixture);
/* The same with a cursor, which makes a batch even of no operations. */
void fixture_send_cursor(Fixture *fixture, uint32_t number);
/* Sends and refreshes. */
void fixture_refresh(Fixture *fixture);
/* Writes `count` ids from `first` on, and waits for their cut. Installs no merge. */
void fixture_add_segment(Fixture *fixture, uint32_t first, uint32_t count, uint32_t padding);
void fixture_redefine(Fixture *fixture, const char *mapping, const char *settings);

void fixture_install(Fixture *fixture, size_t at);
/* Runs jobs and installs merges until there are none. */
void fixture_settle(Fixture *fixture);
void fixture_release_large_merges(Fixture *fixture);
void fixture_pass_time(Fixture *fixture, Millis time);

void fixture_close(Fixture *fixture);
/* Closes the writer, opens the last cut afresh, and replays the rest of the log. */
void fixture_reopen(Fixture *fixture);

/* The text is valid until the next call. */
Slice id_text(uint32_t id);
void fixture_check_lookup(Fixture *fixture, uint32_t id);
void fixture_check_lookups(Fixture *fixture);
/* The view equals the model at the last cut. */
void fixture_check_view(Fixture *fixture, const View *view);
/* So does the last cut, with nothing but its files on disk. */
void fixture_check_from_disk(Fixture *fixture);
size_t fixture_files_on_disk(Fixture *fixture);
/* Flips a bit in every page, and has the file found out, as a scrub would. A second call undoes it. */
void fixture_flip_pages(Fixture *fixture, File *file);
