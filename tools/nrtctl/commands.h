/* nrtctl's commands. docs/command-line.md describes them. */
#pragma once

#include <jansson.h>

#include "common/error.h"

#define DEFAULT_URL "http://127.0.0.1:9200"
#define STATUS_PATH "/_nrtd/status"

typedef struct {
    VEC(const char *) words; /* what is not a flag */
    bool json, force, yes;
    bool readonly;
    const char *to, *indices, *as;
} Arguments;

MUST_USE Error *command_status(const Arguments *arguments);
MUST_USE Error *command_promote(const Arguments *arguments);
MUST_USE Error *command_forget(const Arguments *arguments);
MUST_USE Error *command_history(const Arguments *arguments);
MUST_USE Error *command_rollback(const Arguments *arguments);
MUST_USE Error *command_snapshot_register(const Arguments *arguments);
MUST_USE Error *command_snapshot_take(const Arguments *arguments);
MUST_USE Error *command_snapshot_list(const Arguments *arguments);
MUST_USE Error *command_snapshot_delete(const Arguments *arguments);
MUST_USE Error *command_restore(const Arguments *arguments);
MUST_USE Error *command_check(const Arguments *arguments);

/* Fields of a node's status (src/cluster/status.h). One that is missing reads as "" or 0. */
static inline const char *text_at(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}
static inline long long number_at(const json_t *object, const char *key) {
    return json_integer_value(json_object_get(object, key));
}
static inline bool text_is(const json_t *object, const char *key, const char *text) {
    return strcmp(text_at(object, key), text) == 0;
}
