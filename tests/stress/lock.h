#pragma once

#include <pthread.h>

#include "common/memory.h"

static inline void unlock(pthread_mutex_t **lock) {
    pthread_mutex_unlock(*lock);
}
/* Holds the object's `lock` to the end of the scope. */
#define LOCK(object)                                                                                         \
    pthread_mutex_lock(&(object)->lock);                                                                     \
    __attribute__((cleanup(unlock))) UNUSED pthread_mutex_t *locked_ = &(object)->lock
