#include "store/replacement.h"

#include <inttypes.h>

#include "common/message.h"

void replacement_encode(uint64_t pin, const Checkpoint *contents, Buffer *body) {
    AUTO_ARENA arena = {0};
    Pb__Replacement message = PB__REPLACEMENT__INIT;
    message.pin = pin;
    message.contents = checkpoint_encode(contents, &arena);
    message_pack(&message, body);
}

Error *replacement_decode(Slice body, Position position, Replacement *replacement) {
    AUTO_ARENA arena = {0};
    AUTO(Checkpoint) *contents = NULL;
    const Pb__Replacement *message = message_unpack(&pb__replacement__descriptor, body, &arena);
    if (!message || !message->pin)
        return error_new(ERROR_PROTOCOL, "log record %" PRIu64 " is malformed", position);
    TRY(checkpoint_decode(message->contents, &contents));
    *replacement = (Replacement){position, message->pin, hold_new(contents)};
    return NULL;
}
