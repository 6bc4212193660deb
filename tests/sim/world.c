#include "sim/world.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

uint64_t world_random(World *world) {
    uint64_t state = world->random++;
    return checksum_of(slice_of(&state, sizeof state));
}

static bool is_before(const Event *a, const Event *b) {
    return a->at != b->at ? a->at < b->at : a->order < b->order;
}

void world_after(World *world, Millis delay, EventHandler *handler, void *context, uint64_t argument) {
    Event event = {world->now + MAX(delay, 0), world->order++, handler, context, argument};
    VEC_PUSH(world->events, event);
    Event *heap = world->events.items;
    size_t at = world->events.count - 1;
    for (; at > 0 && is_before(&event, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = event;
}

static Event take_first(World *world) {
    Event *heap = world->events.items, first = heap[0], last = heap[--world->events.count];
    size_t at = 0;
    for (size_t child = 1; child < world->events.count; at = child, child = 2 * child + 1) {
        child += child + 1 < world->events.count && is_before(&heap[child + 1], &heap[child]);
        if (!is_before(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
}

void world_run_until(World *world, Millis end) {
    enum {
        EVENTS_MAX = 3000000
    };
    while (world->events.count > 0 && world->events.items[0].at <= end) {
        Event event = take_first(world);
        world->now = event.at;
        if (++world->counts[COUNT_EVENTS] > EVENTS_MAX)
            world_fail(world, "no node spins", "over %d events", EVENTS_MAX);
        event.handler(world, event.context, event.argument);
    }
    world->now = end;
}

void world_trace(World *world, const Machine *machine, const char *format, ...) {
    char line[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    world->digest = world->digest * 31 + checksum_of(slice_from_text(line)) + world->order;
    if (world->tracing)
        printf("%8.3f %-3s %s\n", (double)world->now / 1000, machine ? machine->address : "", line);
}

void world_fail(World *world, const char *rule, const char *format, ...) {
    printf("FAILED seed %" PRIu64 " at %.3f s: %s\n  ", world->seed, (double)world->now / 1000, rule);
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    printf("\n  replay it with: sim --seed %" PRIu64 " --trace\n", world->seed);
    fflush(stdout);
    _Exit(1);
}
