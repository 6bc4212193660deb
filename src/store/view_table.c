#include "store/view_table.h"

#include <pthread.h>
#include <time.h>

struct ViewTable {
    pthread_mutex_t lock;
    Views views; /* sorted by name */
    uint64_t changes;
    pthread_cond_t changed;
};

void views_free(Views *views) {
    VEC_EACH (view, *views)
        view_unref(*view);
    VEC_FREE(*views);
}

ViewTable *view_table_new(void) {
    ViewTable *table = NEW(ViewTable);
    pthread_mutex_init(&table->lock, NULL);
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&table->changed, &attributes);
    pthread_condattr_destroy(&attributes);
    return table;
}

void view_table_free(ViewTable *table) {
    views_free(&table->views);
    pthread_mutex_destroy(&table->lock);
    pthread_cond_destroy(&table->changed);
    free(table);
}

/* Sets `*at` to where the name is, or belongs. */
static bool locate(const ViewTable *table, const char *name, size_t *at) {
    size_t low = 0, high = table->views.count;
    while (low < high) {
        *at = (low + high) / 2;
        int order = strcmp(table->views.items[*at]->checkpoint->index.name, name);
        if (order == 0)
            return true;
        if (order < 0)
            low = *at + 1;
        else
            high = *at;
    }
    *at = low;
    return false;
}

View *view_table_get(ViewTable *table, const char *name) {
    size_t at;
    pthread_mutex_lock(&table->lock);
    View *view = locate(table, name, &at) ? view_ref(table->views.items[at]) : NULL;
    pthread_mutex_unlock(&table->lock);
    return view;
}

void view_table_list(ViewTable *table, Views *views) {
    pthread_mutex_lock(&table->lock);
    VEC_EACH (view, table->views)
        VEC_PUSH(*views, view_ref(*view));
    pthread_mutex_unlock(&table->lock);
}

uint64_t view_table_changes(ViewTable *table) {
    pthread_mutex_lock(&table->lock);
    uint64_t changes = table->changes;
    pthread_mutex_unlock(&table->lock);
    return changes;
}

void view_table_await_change(ViewTable *table, uint64_t seen, Millis patience) {
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    int64_t nanoseconds = until.tv_nsec + patience * 1000000;
    until = (struct timespec){until.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
    pthread_mutex_lock(&table->lock);
    for (int status = 0; status == 0 && table->changes == seen;)
        status = pthread_cond_timedwait(&table->changed, &table->lock, &until);
    pthread_mutex_unlock(&table->lock);
}

void view_table_put(ViewTable *table, View *view) {
    AUTO(View) *replaced = NULL;
    Views *views = &table->views;
    size_t at;
    pthread_mutex_lock(&table->lock);
    if (locate(table, view->checkpoint->index.name, &at)) {
        replaced = views->items[at];
    } else {
        VEC_PUSH(*views, NULL);
        memmove(views->items + at + 1, views->items + at, (views->count - 1 - at) * sizeof *views->items);
    }
    views->items[at] = view_ref(view);
    table->changes++;
    pthread_mutex_unlock(&table->lock);
    pthread_cond_broadcast(&table->changed);
}

void view_table_remove(ViewTable *table, const char *name) {
    AUTO(View) *removed = NULL;
    size_t at;
    pthread_mutex_lock(&table->lock);
    if (locate(table, name, &at)) {
        removed = table->views.items[at];
        VEC_REMOVE(table->views, at, 1);
    }
    pthread_mutex_unlock(&table->lock);
}
