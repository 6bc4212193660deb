/* Takes in what a primary announces: copies the files that each checkpoint lacks, opens it, and shows it
 * once the global checkpoint has reached it. Also holds pre-copied merges. Called on the loop. */
#pragma once

#include "copy/partial.h"
#include "copy/wire.h"
#include "remote/mirror.h"

typedef struct Intake Intake;

/* The mirror, which may be NULL, outlives it. */
Intake *intake_new(Store *store, Network *network, Mirror *mirror);
void intake_free(Intake *intake);

/* Begins or ends the time with one primary. Files and parts of files are kept for a while in between, as
 * the next primary is likely to want the same. */
void intake_connect(Intake *intake, Link *link, const char *address);
void intake_disconnect(Intake *intake);
/* A replica that is not in sync goes in steps, and takes what it can from the remote store. Refreshes
 * wait for one that is joining the set too. */
void intake_set_in_sync(Intake *intake, bool in_sync, bool joining);
MUST_USE Error *intake_take_history(Intake *intake, const Pb__HistoryList *history);

MUST_USE Error *intake_announce(Intake *intake, const Pb__Announcement *announcement, Slice attached);
MUST_USE Error *intake_pre_copy(Intake *intake, const FileId *id);
void intake_end_pre_copy(Intake *intake, const FileId *id);

/* Fails if a checkpoint makes no sense. */
MUST_USE Error *intake_step(Intake *intake);
/* Adds what has been shown since the last call, and what is still missing. */
void intake_report(Intake *intake, Pb__Progress *progress, Arena *arena);
/* Whether the catalog, and each of its indices, has been shown as this primary has it, or newer. */
bool intake_is_whole(const Intake *intake);
/* Whether a checkpoint that is not shown yet names the file. */
bool intake_is_to_show(const Intake *intake, const FileId *id);
/* As for copy/file_server.h. */
const Partial *intake_find_arrival(const Intake *intake, const FileId *id);
/* All that the primary showed at this time has been announced; and the last such time for which it is shown.
 */
void intake_note_announced(Intake *intake, Millis as_of);
Millis intake_current_as_of(const Intake *intake);
/* Why the last copy failed, if none has succeeded since. */
const Error *intake_trouble(const Intake *intake);
