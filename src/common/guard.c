#include "common/guard.h"

#include <pthread.h>
#include <setjmp.h>
#include <signal.h>

/* A signal handler has no context but these. */
static _Thread_local sigjmp_buf *volatile way_out;
static struct sigaction earlier_action;

static void on_fault(int number) {
    if (way_out)
        siglongjmp(*way_out, 1);
    sigaction(number, &earlier_action, NULL);
    raise(number);
}

/* The signal is not blocked in the handler, so jumping out of it needs no system call beforehand. */
static void install(void) {
    sigaction(SIGBUS, &(struct sigaction){.sa_handler = on_fault, .sa_flags = SA_NODEFER}, &earlier_action);
}

bool guard_read(void (*read)(void *context), void *context) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, install);
    sigjmp_buf here, *outer = way_out;
    if (sigsetjmp(here, 0)) {
        way_out = outer;
        return false;
    }
    way_out = &here;
    read(context);
    way_out = outer;
    return true;
}
