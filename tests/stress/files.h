/* Files and folders, as seen from outside the process that owns them. What is gone reads as empty. */
#pragma once

#include "common/disk.h"

/* Appends the file's bytes from `offset` on. */
void read_file(const char *path, uint64_t offset, Buffer *content);
/* Sorted. */
Names list_folder(const char *path);
Names list_ending_in(const char *path, const char *ending);
void remove_tree(const char *path);
uint64_t size_of_file(const char *path);
/* What a process's descriptors refer to, as /proc names it. */
Names list_descriptors(int pid);
bool names_hold(const Names *names, const char *name);
bool bytes_hold(const Buffer *bytes, const char *text);
