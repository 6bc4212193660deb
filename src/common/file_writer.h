/* Writes a File front to back, in bounded memory. One thread at a time. A failure sticks, and
 * file_writer_finish reports it, so that encoders need no checks. */
#pragma once

#include "common/file.h"

typedef struct FileWriter FileWriter;

/* `kind` is four letters. `name` must be new. */
FileWriter *file_writer_new(Disk *disk, const char *name, const char *kind, uint32_t version);
void file_writer_append(FileWriter *writer, Slice bytes);
/* The length of the body so far. */
uint64_t file_writer_offset(const FileWriter *writer);
bool file_writer_failed(const FileWriter *writer);
/* Completes and maps the file. It is not synced. */
MUST_USE Error *file_writer_finish(FileWriter *writer, File **file);
/* Removes the file, unless it was finished. */
void file_writer_free(FileWriter *writer);
DEFINE_CLEANUP(FileWriter, file_writer_free)
