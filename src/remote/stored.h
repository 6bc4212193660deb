/* Files and messages as objects, each with its checksum. These calls block. */
#pragma once

#include "common/file.h"
#include "common/message.h"
#include "common/objects.h"

#define STORED_FILES "files"
#define STORED_MESSAGE_MAX (256 * MIB)

bool stored_key_is_in(const char *key, const char *folder);

/* Verifies the file before and after, so that no damage is passed on. */
MUST_USE Error *stored_put_file(Objects *objects, const char *key, File *file);

/* Wrapped as in store/state_file.h; `kind` is four letters. What is read lives in the arena. */
MUST_USE Error *stored_put_message(Objects *objects, const char *key, const char *kind, const void *message);
MUST_USE Error *stored_get_message(Objects *objects, const char *key, const char *kind,
                                   const ProtobufCMessageDescriptor *type, Arena *arena, void **message);
