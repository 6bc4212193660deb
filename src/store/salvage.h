/* Saves writes that a node must let go of as a bulk file in the folder "salvage", for an operator to send
 * again. Blocks. A failure sticks until salvage_finish. */
#pragma once

#include "index/writer/view.h"
#include "translog/record.h"

typedef struct Salvage Salvage;

Salvage *salvage_new(Runtime *runtime);
/* A RecordVisitor, whose context is the Salvage. */
void salvage_record(void *salvage, const Record *record);
/* Every live document. */
void salvage_view(Salvage *salvage, const View *view);
/* Syncs the file, if there was anything to save, says where it is, and frees the Salvage. */
MUST_USE Error *salvage_finish(Salvage *salvage, const char *why);
