/* Preloaded into a node, makes one fsync or fdatasync fail with EIO. FAILING_SYNC_TRIGGER names a symbolic
 * link. While that exists, its target is the ending of the path whose sync is to fail; the failure removes
 * it. */
#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool must_fail(int handle) {
    const char *trigger = getenv("FAILING_SYNC_TRIGGER");
    char ending[PATH_MAX], path[PATH_MAX], link[64];
    ssize_t wanted = trigger ? readlink(trigger, ending, sizeof ending) : -1;
    if (wanted < 0)
        return false;
    snprintf(link, sizeof link, "/proc/self/fd/%d", handle);
    ssize_t length = readlink(link, path, sizeof path);
    return length >= wanted && memcmp(path + length - wanted, ending, (size_t)wanted) == 0 &&
           unlink(trigger) == 0;
}

static int sync_or_fail(long call, int handle) {
    if (!must_fail(handle))
        return (int)syscall(call, handle);
    errno = EIO;
    return -1;
}

int fsync(int fd) {
    return sync_or_fail(SYS_fsync, fd);
}

int fdatasync(int fildes) {
    return sync_or_fail(SYS_fdatasync, fildes);
}
