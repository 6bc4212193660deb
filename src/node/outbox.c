#include "node/outbox.h"

#include <errno.h>
#include <sys/socket.h>

/* Below this a frame takes a few packets either way, and compressing only delays it. */
#define COMPRESS_MIN (4 * KIB)

enum {
    BACKOFF_MAX = 64
};

void outbox_free(Outbox *outbox) {
    buffer_free(&outbox->draining);
    buffer_free(&outbox->filling);
    outbox->drained = 0;
}

static bool should_compress(Outbox *outbox, size_t length) {
    if (outbox->mode != COMPRESS_AUTO)
        return outbox->mode == COMPRESS_ALWAYS;
    if (!outbox->is_remote || length < COMPRESS_MIN)
        return false;
    if (!outbox->frames_to_skip)
        return true;
    outbox->frames_to_skip--;
    return false;
}

void outbox_add(Outbox *outbox, const Frame *frame) {
    size_t length = frame->message.length + frame->payload.length, before = outbox->filling.length;
    if (!should_compress(outbox, length)) {
        frame_encode(frame, &outbox->filling);
        return;
    }
    frame_encode_compressed(frame, outbox->compressor, &outbox->filling);
    bool paid = outbox->filling.length - before <= length - length / 8;
    outbox->backoff = paid ? 0 : MIN(2 * outbox->backoff + 1, BACKOFF_MAX);
    outbox->frames_to_skip = outbox->backoff;
}

size_t outbox_backlog(const Outbox *outbox) {
    return outbox->draining.length - outbox->drained + outbox->filling.length;
}

static void advance(Outbox *outbox, size_t length) {
    outbox->drained += length;
    if (outbox->drained < outbox->draining.length)
        return;
    outbox->drained -= outbox->draining.length;
    outbox->draining.length = 0;
    if (outbox->drained == outbox->filling.length) {
        outbox->drained = outbox->filling.length = 0;
        return;
    }
    Buffer empty = outbox->draining;
    outbox->draining = outbox->filling;
    outbox->filling = empty;
}

Error *outbox_write(Outbox *outbox, int descriptor) {
    if (!outbox_backlog(outbox))
        return NULL;
    struct iovec parts[2] = {{0}, {outbox->filling.data, outbox->filling.length}};
    if (outbox->draining.length)
        parts[0] = (struct iovec){outbox->draining.data + outbox->drained,
                                  outbox->draining.length - outbox->drained};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
    ssize_t length = sendmsg(descriptor, &message, MSG_NOSIGNAL | MSG_DONTWAIT);
    if (length < 0)
        return errno == EAGAIN || errno == EINTR ? NULL : error_from_errno(errno, "cannot send");
    advance(outbox, (size_t)length);
    return NULL;
}

void outbox_trim(Outbox *outbox, size_t keep) {
    if (!outbox->draining.length && outbox->draining.capacity > keep)
        buffer_free(&outbox->draining);
    if (!outbox->filling.length && outbox->filling.capacity > keep)
        buffer_free(&outbox->filling);
}
