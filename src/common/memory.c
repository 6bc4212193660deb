#include "common/memory.h"

#include <stdarg.h>
#include <stdio.h>

void assertion_failed(const char *condition, const char *file, int line) {
    fprintf(stderr, "%s:%d: assertion failed: %s\n", file, line, condition);
    abort();
}

static void *checked(void *memory) {
    if (!memory) {
        fputs("out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *xmalloc(size_t size) {
    return checked(malloc(size ? size : 1));
}

void *xcalloc(size_t count, size_t size) {
    return checked(calloc(count ? count : 1, size ? size : 1));
}

void *xrealloc(void *memory, size_t size) {
    return checked(realloc(memory, size ? size : 1));
}

char *xstrdup(const char *text) {
    return checked(strdup(text));
}

char *xformat(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text = NULL;
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return checked(length < 0 ? NULL : text);
}

void *vec_grow(void *items, size_t *capacity, size_t needed, size_t item_size) {
    size_t doubled = *capacity ? *capacity * 2 : 4;
    *capacity = MAX(needed, doubled);
    return checked(reallocarray(items, *capacity, item_size));
}

void vec_remove(void *items, size_t *count, size_t at, size_t n, size_t item_size) {
    ASSERT(at + n <= *count);
    if (n == 0)
        return;
    char *gap = (char *)items + at * item_size;
    memmove(gap, gap + n * item_size, (*count - at - n) * item_size);
    *count -= n;
}
