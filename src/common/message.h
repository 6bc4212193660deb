/* Protobuf messages of any type. Each `message` is a generated struct. Any thread. */
#pragma once

#include <protobuf-c/protobuf-c.h>

#include "common/arena.h"

void message_pack(const void *message, Buffer *out);
/* NULL if the bytes are no such message. It lives in the arena, or on the heap if that is NULL. */
void *message_unpack(const ProtobufCMessageDescriptor *type, Slice bytes, Arena *arena);
/* A deep copy on the heap. NULL passes through. */
void *message_clone(const void *message);
void message_free(void *message);
