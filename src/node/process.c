#include "node/process.h"

#include <errno.h>
#include <malloc.h>
#include <sched.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "node/clock.h"

/* Bodies, batches and frames of a few megabytes come and go all the time under ingest. By default each would
 * be mapped, faulted in and unmapped again; these keep them on the heap until things are quiet. */
#define MMAP_THRESHOLD (16 * MIB)
#define TRIM_THRESHOLD (32 * MIB)
#define HEAP_GROWTH MIB

enum {
    CHECK_INTERVAL_MS = 1000,
    QUIET_CPU_MS = 50, /* in one interval */
    BUSY_CPU_MS = 200, /* since the last trim */
};

unsigned process_cores(void) {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return (unsigned)CPU_COUNT(&allowed);
    long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 0 ? (unsigned)online : 1;
}

static void tune_allocator(void) {
    mallopt(M_MMAP_THRESHOLD, MMAP_THRESHOLD);
    mallopt(M_TRIM_THRESHOLD, TRIM_THRESHOLD);
    mallopt(M_TOP_PAD, HEAP_GROWTH);
    /* Each arena keeps free memory of its own, and no more threads than cores allocate at once. */
    mallopt(M_ARENA_MAX, (int)process_cores() + 1);
}

static void raise_descriptor_limit(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static sigset_t stop_signal_set(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signals;
}

void process_hold_stop_signals(bool hold) {
    sigset_t signals = stop_signal_set();
    pthread_sigmask(hold ? SIG_BLOCK : SIG_UNBLOCK, &signals, NULL);
}

Error *process_prepare(int *stop_signals) {
    tune_allocator();
    raise_descriptor_limit();
    /* A closed connection and a file over its size limit are errors of the call that meets them. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    process_hold_stop_signals(true);
    sigset_t signals = stop_signal_set();
    *stop_signals = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    return *stop_signals < 0 ? error_from_errno(errno, "cannot watch for signals") : NULL;
}

static void trim_heap(void *context UNUSED) {
    malloc_trim(0);
}

void heap_watch_step(HeapWatch *watch, Runtime *runtime) {
    Millis now = runtime->now(runtime);
    if (now - watch->checked_at < CHECK_INTERVAL_MS)
        return;
    Millis cpu = clock_read(CLOCK_PROCESS_CPUTIME_ID);
    if (cpu - watch->cpu_at_check < QUIET_CPU_MS && cpu - watch->cpu_at_trim >= BUSY_CPU_MS) {
        /* It holds the allocator's locks, so it must not run at low priority. */
        runtime->submit(runtime, LANE_COMMIT, trim_heap, NULL, NULL);
        watch->cpu_at_trim = cpu;
    }
    watch->checked_at = now;
    watch->cpu_at_check = cpu;
}
