#include "api/http/transport.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

Transport transport_open(int socket) {
    int on = 1;
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    /* With a time limit on the read itself, waiting for the next request takes no poll(). */
    struct timeval linger = {.tv_usec = TRANSPORT_LINGER_MS * 1000};
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &linger, sizeof linger);
    return (Transport){socket};
}

static Transfer outcome_of(ssize_t moved, size_t *count) {
    *count = moved > 0 ? (size_t)moved : 0;
    if (moved > 0)
        return TRANSFER_DONE;
    return moved < 0 && (errno == EAGAIN || errno == EINTR) ? TRANSFER_LATER : TRANSFER_CLOSED;
}

Transfer transport_read(Transport *transport, uint8_t *into, size_t room, bool linger, size_t *count) {
    return outcome_of(recv(transport->socket, into, room, linger ? 0 : MSG_DONTWAIT), count);
}

Transfer transport_write(Transport *transport, Slice head, Slice body, size_t *count) {
    struct iovec parts[] = {{(void *)head.data, head.length}, {(void *)body.data, body.length}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
    return outcome_of(sendmsg(transport->socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL), count);
}

void transport_finish(Transport *transport) {
    shutdown(transport->socket, SHUT_WR);
}

void transport_close(Transport *transport) {
    close(transport->socket);
}
