/* What nrtctl prints. Control characters are escaped: the text comes from nodes and their users. */
#pragma once

#include <jansson.h>

#include "common/memory.h"

/* One line, on standard output or on standard error. */
void say(const char *format, ...) PRINTF(1, 2);
void complain(const char *format, ...) PRINTF(1, 2);

void print_json(const json_t *value);

/* Such as "1.5gb", and "2025-03-01T12:00:00Z". The caller frees them. */
char *spell_bytes(long long bytes);
char *spell_time(long long epoch_ms);

/* Starts zeroed, but for `columns`. */
typedef struct {
    size_t columns;
    VEC(char *) cells;
} Table;

/* Cells are added row by row; this takes the text over. */
void table_add(Table *table, char *cell);
/* Prints it in aligned columns, and frees it. */
void table_print(Table *table);
