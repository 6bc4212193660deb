/* The small files that are replaced whole: "node" and "commit". Each holds its message twice, as no peer
 * could mend it. Any thread. */
#pragma once

#include "common/disk.h"
#include "common/message.h"

/* `kind` is four letters. */
void state_file_encode(const char *kind, const void *message, Buffer *content);
/* `*message` lives in the arena, and is NULL if there is no such file. `*flawed` is set if one of the two
 * copies is damaged. */
MUST_USE Error *state_file_read(Disk *disk, const char *path, const char *kind,
                                const ProtobufCMessageDescriptor *type, Arena *arena, void **message,
                                bool *flawed);
/* The same for bytes that came from elsewhere. */
MUST_USE Error *state_file_decode(Slice content, const char *path, const char *kind,
                                  const ProtobufCMessageDescriptor *type, Arena *arena, void **message,
                                  bool *flawed);
