#include "sim/fiber.h"

#include <ucontext.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#define BEGIN_SWITCH __sanitizer_start_switch_fiber
#define END_SWITCH __sanitizer_finish_switch_fiber
#else
#define BEGIN_SWITCH(saved, stack, size) ((void)(saved))
#define END_SWITCH(saved, stack, size) ((void)(saved))
#endif

#define STACK_SIZE (120 * KIB) /* below the size at which malloc would map each one */

struct Fiber {
    char stack[STACK_SIZE];
    ucontext_t own, caller;
    const void *caller_stack;
    size_t caller_stack_size;
    JobStep *run; /* NULL once it has returned */
    void *context;
};

/* makecontext passes only ints. */
static void enter(unsigned high, unsigned low) {
    Fiber *fiber = (Fiber *)((uintptr_t)high << 32 | low); // NOLINT(performance-no-int-to-ptr)
    END_SWITCH(NULL, &fiber->caller_stack, &fiber->caller_stack_size);
    fiber->run(fiber->context);
    fiber->run = NULL;
    BEGIN_SWITCH(NULL, fiber->caller_stack, fiber->caller_stack_size);
}

Fiber *fiber_new(JobStep *run, void *context) {
    Fiber *fiber = xmalloc(sizeof *fiber);
    fiber->run = run;
    fiber->context = context;
    getcontext(&fiber->own);
    fiber->own.uc_stack = (stack_t){.ss_sp = fiber->stack, .ss_size = STACK_SIZE};
    fiber->own.uc_link = &fiber->caller;
    memset(&fiber->caller, 0, sizeof fiber->caller);
    makecontext(&fiber->own, (void (*)(void))enter, 2, (unsigned)((uintptr_t)fiber >> 32),
                (unsigned)(uintptr_t)fiber);
    return fiber;
}

bool fiber_resume(Fiber *fiber) {
    void *saved = NULL;
    BEGIN_SWITCH(&saved, fiber->stack, STACK_SIZE);
    swapcontext(&fiber->caller, &fiber->own);
    END_SWITCH(saved, NULL, NULL);
    if (fiber->run)
        return false;
    free(fiber);
    return true;
}

void fiber_yield(Fiber *fiber) {
    void *saved = NULL;
    BEGIN_SWITCH(&saved, fiber->caller_stack, fiber->caller_stack_size);
    swapcontext(&fiber->own, &fiber->caller);
    END_SWITCH(saved, &fiber->caller_stack, &fiber->caller_stack_size);
}
