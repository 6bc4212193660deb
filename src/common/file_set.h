/* Every write-once file of a node, by name. Commits, views and copies hold references to Files; the set
 * deletes a file once none is left. Called on the loop. */
#pragma once

#include "common/file.h"
#include "common/runtime.h"

typedef struct FileSet FileSet;

FileSet *file_set_new(Runtime *runtime);
/* Unmaps every file and deletes none. No reference may be left. */
void file_set_free(FileSet *set);

/* Makes a name that no primary has used or will use: the term, 64 random bits, the extension. */
void file_set_new_name(FileSet *set, uint64_t term, const char *extension, char name[FILE_NAME_MAX]);
/* Takes charge of a new file, before any other thread sees it. The caller keeps its reference. */
void file_set_add(FileSet *set, File *file);
/* The file with this identity, or NULL. It is borrowed until the next file_set_collect. */
File *file_set_find(FileSet *set, const FileId *id);
bool file_set_has_name(FileSet *set, const char *name);

/* Deletes the files that nothing refers to. */
void file_set_collect(FileSet *set);
/* At start-up: deletes whatever is in the folder and not in the set. */
MUST_USE Error *file_set_remove_strays(FileSet *set);

size_t file_set_count(const FileSet *set);
/* Counts the files that were ever added, so that whoever waits for one knows when to look. */
uint64_t file_set_additions(const FileSet *set);
File *file_set_at(FileSet *set, size_t at);
