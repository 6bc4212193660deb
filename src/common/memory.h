/* Allocation, assertions, cleanup attributes and growable arrays.
 *
 * Running out of memory ends the process, so no caller checks an allocation: what clients and peers
 * can make a node hold is bounded where it comes in. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define UNUSED __attribute__((unused))
#define MUST_USE __attribute__((warn_unused_result))
#define PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#ifndef MIN
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#endif
#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* Guards the code's own invariants, in every build. Never for input. */
#define ASSERT(condition) (LIKELY(condition) ? (void)0 : assertion_failed(#condition, __FILE__, __LINE__))
_Noreturn void assertion_failed(const char *condition, const char *file, int line);

__attribute__((returns_nonnull)) void *xmalloc(size_t size);
__attribute__((returns_nonnull)) void *xcalloc(size_t count, size_t size);
__attribute__((returns_nonnull)) void *xrealloc(void *memory, size_t size);
__attribute__((returns_nonnull)) char *xstrdup(const char *text);
__attribute__((returns_nonnull)) char *xformat(const char *format, ...) PRINTF(1, 2);
#define NEW(Type) ((Type *)xcalloc(1, sizeof(Type)))

/* DEFINE_CLEANUP(Thing, thing_free) allows `AUTO(Thing) *thing = ...`, released at the end of its scope. */
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and declarators
#define DEFINE_CLEANUP(Type, release)                                                                        \
    static inline void cleanup_##Type(Type **pointer) {                                                      \
        if (*pointer)                                                                                        \
            release(*pointer);                                                                               \
    }
#define AUTO(Type) __attribute__((cleanup(cleanup_##Type))) Type
#define VEC(Type)                                                                                            \
    struct {                                                                                                 \
        Type *items;                                                                                         \
        size_t count, capacity;                                                                              \
    }
/* `item` points at each element in turn. The array must not grow or shrink meanwhile. */
#define VEC_EACH(item, vec)                                                                                  \
    for (__auto_type item = (vec).items; item && item < (vec).items + (vec).count; item++)
// NOLINTEND(bugprone-macro-parentheses)

static inline void cleanup_free(void *pointer) {
    free(*(void **)pointer);
}
#define AUTO_FREE __attribute__((cleanup(cleanup_free)))

/* Hands a pointer over, leaving NULL behind. */
#define TAKE(pointer)                                                                                        \
    ({                                                                                                       \
        __typeof__(pointer) taken_ = (pointer);                                                              \
        (pointer) = NULL;                                                                                    \
        taken_;                                                                                              \
    })

/* A VEC starts zeroed. */
__attribute__((returns_nonnull)) void *vec_grow(void *items, size_t *capacity, size_t needed,
                                                size_t item_size);
#define VEC_RESERVE(vec, needed)                                                                             \
    ((needed) > (vec).capacity || !(vec).items                                                               \
         ? (void)((vec).items = vec_grow((vec).items, &(vec).capacity, (needed), sizeof *(vec).items))       \
         : (void)0)
#define VEC_PUSH(vec, ...)                                                                                   \
    (VEC_RESERVE(vec, (vec).count + 1), (void)((vec).items[(vec).count++] = (__VA_ARGS__)))
/* Removes `n` elements from `at` on, keeping the order of the rest. */
#define VEC_REMOVE(vec, at, n) vec_remove((vec).items, &(vec).count, (at), (n), sizeof *(vec).items)
void vec_remove(void *items, size_t *count, size_t at, size_t n, size_t item_size);
#define VEC_FREE(vec) (free((vec).items), (vec).items = NULL, (void)((vec).count = (vec).capacity = 0))

/* A reference count that any thread may change. refs_drop is true for the last reference. */
typedef atomic_uint Refs;
static inline void refs_take(Refs *refs) {
    atomic_fetch_add_explicit(refs, 1, memory_order_relaxed);
}
static inline bool refs_drop(Refs *refs) {
    return atomic_fetch_sub_explicit(refs, 1, memory_order_acq_rel) == 1;
}
