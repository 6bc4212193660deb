/* One run, from an empty folder to the verdict. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint64_t seed, seconds, nodes;
    const char *nrtd, *nrtctl;
    bool etcd;
} Settings;

/* Returns only if every check has passed. */
void run_stress(const Settings *settings, const char *folder);
