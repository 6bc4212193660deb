/* The view that searches get of each index. The loop changes it; any thread reads it, and waits at most
 * for a pointer to be swapped. */
#pragma once

#include "common/runtime.h"
#include "index/writer/view.h"

typedef VEC(View *) Views;
void views_free(Views *views);
#define AUTO_VIEWS __attribute__((cleanup(views_free))) Views

typedef struct ViewTable ViewTable;
ViewTable *view_table_new(void);
void view_table_free(ViewTable *table);

/* A new reference, or NULL. */
View *view_table_get(ViewTable *table, const char *name);
/* Adds a new reference to each, in the order of their names. */
void view_table_list(ViewTable *table, Views *views);
/* Counts the views put in. The wait ends when that is no longer `seen`; it is not for the loop. */
uint64_t view_table_changes(ViewTable *table);
void view_table_await_change(ViewTable *table, uint64_t seen, Millis patience);

/* Takes its own reference, and replaces any view of the same name. */
void view_table_put(ViewTable *table, View *view);
void view_table_remove(ViewTable *table, const char *name);
