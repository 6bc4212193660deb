/* Connections as TCP gives them: in order, or not at all. A partition holds bytes back until it heals. */
#include "common/frame.h"
#include "sim/model.h"

typedef struct {
    Millis due;
    Buffer bytes; /* none for the end of the stream */
} Packet;

/* One end. Both stay until the world goes, so that an event can always look at them. */
struct SimLink {
    Link link;
    Machine *machine; /* NULL at an address where there is none */
    SimLink *other;
    bool open, accepted, scheduled;
    uint64_t life;
    VEC(Packet) inbox;
    size_t inbox_bytes;
    FrameDecoder decoder;
};

static void deliver(World *world, void *context, uint64_t argument);

static void schedule(World *world, SimLink *to) {
    if (to->scheduled || to->inbox.count == 0)
        return;
    to->scheduled = true;
    world_after(world, to->inbox.items[0].due - world->now, deliver, to, 0);
}

static void post(World *world, SimLink *to, Buffer bytes) {
    Millis latency = to->machine ? world->latency[to->machine->number] : 0;
    to->inbox_bytes += bytes.length;
    VEC_PUSH(to->inbox, (Packet){world->now + world_below(world, latency + 2), bytes});
    schedule(world, to);
}

static void empty_inbox(SimLink *end) {
    VEC_EACH (packet, end->inbox)
        buffer_free(&packet->bytes);
    VEC_FREE(end->inbox);
    end->inbox_bytes = 0;
}

static void shut(World *world, SimLink *end, bool tells_peer) {
    end->open = false;
    empty_inbox(end);
    if (tells_peer && end->other->open)
        post(world, end->other, (Buffer){0});
}

static void report_closed(World *world, SimLink *end, Error *why) {
    shut(world, end, true);
    end->link.events->closed(end->link.owner, &end->link, why);
    error_free(why);
}

static void take_packet(World *world, SimLink *end) {
    AUTO_BUFFER bytes = end->inbox.items[0].bytes;
    VEC_REMOVE(end->inbox, 0, 1);
    end->inbox_bytes -= bytes.length;
    if (bytes.length == 0) {
        report_closed(world, end, error_new(ERROR_IO, "the connection has ended"));
        return;
    }
    end->link.received += bytes.length;
    frame_decoder_feed(&end->decoder, buffer_slice(&bytes));
    Frame frame;
    bool found = false;
    Error *error = frame_decoder_next(&end->decoder, end->link.frame_max, &frame, &found);
    if (error)
        report_closed(world, end, error);
    else if (found)
        end->link.events->frame(end->link.owner, &end->link, &frame);
    frame_decoder_free(&end->decoder);
}

static void deliver(World *world, void *context, uint64_t argument UNUSED) {
    SimLink *end = context;
    Machine *machine = end->machine, *from = end->other->machine;
    if (machine && from && world->cut_until[from->number][machine->number] > world->now) {
        world_after(world, MIN(world->cut_until[from->number][machine->number] - world->now, 500), deliver,
                    end, 0);
        return;
    }
    if (machine && machine_defers(machine, deliver, end, 0))
        return;
    end->scheduled = false;
    if (!end->open || !machine || !machine->node || (end->accepted && end->life != machine->life)) {
        shut(world, end, true);
        return;
    }
    if (!end->accepted) {
        end->accepted = true;
        end->life = machine->life;
        node_accept(machine->node, &end->link);
    }
    /* A real loop, too, reads several frames before it steps. */
    do
        if (end->open && end->inbox.count > 0)
            take_packet(world, end);
    while (end->open && end->inbox.count > 0 && end->inbox.items[0].due <= world->now &&
           world_chance(world, 2));
    schedule(world, end);
    machine_step(machine);
}

static Link *sim_connect(Network *network, const char *address, const LinkEvents *events, void *owner) {
    Machine *machine = OWNER_OF(network, Machine, network);
    SimLink *near = NEW(SimLink), *far = NEW(SimLink);
    *near = (SimLink){{events, owner, FRAME_MAX}, machine, far, .open = true, .accepted = true,
                      .life = machine->life};
    *far =
        (SimLink){{.frame_max = FRAME_MAX_AT_FIRST}, machine_at(machine->world, address), near, .open = true};
    memcpy(near->link.peer, address, strlen(address));
    memcpy(far->link.peer, machine->address, sizeof machine->address);
    VEC_PUSH(machine->world->links, near);
    VEC_PUSH(machine->world->links, far);
    return &near->link;
}

static void sim_send(Network *network UNUSED, Link *link, const Frame *frame) {
    SimLink *end = (SimLink *)link;
    World *world = end->machine->world;
    ASSERT(end->open);
    if (machine_is_dead(end->machine))
        return;
    /* It may die before its step ends, and a replica without a log cannot tell the model. */
    if (frame->type == FRAME_HEARTBEAT && !world->lost)
        model_learn(world->model, end->machine);
    Buffer bytes = {0};
    frame_encode(frame, &bytes);
    if (world->flips_due > 0 && world_chance(world, 8)) {
        world->flips_due--;
        world->counts[COUNT_WIRE_FLIPS]++;
        bytes.data[world_below(world, bytes.length)] ^= 1 << world_below(world, 8);
    }
    post(world, end->other, bytes);
}

static void sim_flush(Network *network UNUSED, Link *link) {
    ASSERT(((SimLink *)link)->open);
}

/* Inflated, so that the small frames of a simulation reach the limits that real ones do. */
static size_t sim_backlog(Network *network UNUSED, Link *link) {
    const SimLink *end = (SimLink *)link;
    ASSERT(end->open);
    return MIN(end->other->inbox_bytes * 512, 4 * MIB);
}

static void sim_close(Network *network UNUSED, Link *link) {
    SimLink *end = (SimLink *)link;
    ASSERT(end->open);
    bool silent = machine_is_dead(end->machine) && end->machine->loses_power;
    shut(end->machine->world, end, !silent);
}

Network sim_network(void) {
    return (Network){sim_connect, sim_send, sim_flush, sim_backlog, sim_close};
}

void network_reset_one(World *world) {
    SimLink *chosen = NULL;
    unsigned seen = 0;
    VEC_EACH (end, world->links)
        if ((*end)->open && (*end)->accepted && (*end)->other->open && world_chance(world, ++seen))
            chosen = *end;
    if (!chosen)
        return;
    empty_inbox(chosen);
    post(world, chosen, (Buffer){0});
}

size_t network_links_of(const World *world, const Machine *machine) {
    size_t count = 0;
    VEC_EACH (end, world->links)
        count += (*end)->open && (*end)->accepted && (*end)->machine == machine;
    return count;
}

void network_free(World *world) {
    VEC_EACH (end, world->links) {
        empty_inbox(*end);
        free(*end);
    }
    VEC_FREE(world->links);
}
