/* The tables of _cat: rows go in, and the parameters v, h, s, format, bytes and help shape what comes out. */
#pragma once

#include "api/call.h"

typedef enum {
    COLUMN_TEXT,
    COLUMN_NUMBER,
    COLUMN_BYTES,
} ColumnType;

typedef struct {
    const char *name;
    const char *aliases; /* with spaces between */
    ColumnType type;
    const char *description;
    bool on_request; /* left out unless `h` names it */
} Column;

typedef struct {
    const char *text;
    int64_t number;
} Cell;

typedef struct {
    Call *call;
    const Column *columns;
    size_t column_count;
    VEC(Cell) cells;
} Table;

void table_free(Table *table);
#define AUTO_TABLE __attribute__((cleanup(table_free))) Table

/* Each fills the next cell, row by row. The text is copied. */
void table_add_text(Table *table, const char *text);
void table_add_number(Table *table, int64_t number);

/* Writes the call's response. */
MUST_USE Error *table_respond(Table *table);
