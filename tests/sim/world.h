/* The simulated world: a clock, a queue of events, and machines that run the production node on a
 * simulated disk and network. All of a run follows from its seed. One thread. */
#pragma once

#include "cluster/node.h"
#include "sim/disk.h"

enum {
    MACHINES_MAX = 9
};

typedef enum {
    COUNT_KILLS,
    COUNT_POWER_CUTS,
    COUNT_STOPS,
    COUNT_PAUSES,
    COUNT_PARTITIONS,
    COUNT_RESETS,
    COUNT_FULL_DISKS,
    COUNT_FAILED_SYNCS,
    COUNT_WIRE_FLIPS,
    COUNT_DISK_FLIPS,
    COUNT_WIPES,
    COUNT_STORE_FAULTS,
    COUNT_ETCD_FAULTS,
    COUNT_LATE_CHANGES,
    COUNT_DECREES,
    COUNT_FAILOVERS,
    COUNT_PROMOTIONS,
    COUNT_FORCED,
    COUNT_ROLLBACKS,
    COUNT_SNAPSHOTS,
    COUNT_RESTORES,
    COUNT_RECOVERIES,
    COUNT_STEPS,
    COUNT_REFERRALS,
    COUNT_FOLLOWINGS,
    COUNT_OBJECTS,
    COUNT_MANIFESTS,
    COUNT_RETAINED,
    COUNT_WRITES,
    COUNT_READS,
    COUNT_VIEWS,
    COUNT_EVENTS,
    COUNT_KINDS,
} Count;

typedef struct World World;
typedef struct Bucket Bucket;
typedef struct SimLink SimLink;
typedef struct SimJob SimJob;

typedef struct Machine {
    World *world;
    unsigned number;
    char address[16], http_url[24];
    Config config;
    SimDisk *disk;
    Runtime runtime;
    Network network;
    Arbiter arbiter;
    Logger logger;

    Node *node;       /* NULL while it is down */
    uint64_t life;    /* counts its starts and ends, so that an event of an earlier life is void */
    bool dying;       /* nothing that it does gets out any more */
    bool loses_power; /* when its disk's fuse blows */
    bool was_damaged; /* a bit was flipped on its disk */
    Millis paused_until, restart_at;
    Millis slow_disk; /* what a job can take */
    Millis lane_free[LANE_COUNT];
    VEC(SimJob *) jobs;
    SimJob *running; /* on its fiber, just now */
    unsigned open_buckets;
} Machine;

typedef void EventHandler(World *world, void *context, uint64_t argument);

typedef struct {
    Millis at;
    uint64_t order;
    EventHandler *handler;
    void *context;
    uint64_t argument;
} Event;

struct World {
    uint64_t seed, random;
    bool tracing;
    uint64_t digest; /* of the whole trace */
    Millis now;
    VEC(Event) events; /* a heap */
    uint64_t order;
    uint64_t counts[COUNT_KINDS];
    uint64_t writes_when_green;

    Machine machines[MACHINES_MAX];
    unsigned machine_count;
    const char *addresses[MACHINES_MAX];

    VEC(SimLink *) links;
    Millis cut_until[MACHINES_MAX][MACHINES_MAX]; /* from, to */
    Millis latency[MACHINES_MAX];
    unsigned flips_due; /* frames still to be damaged */

    Bucket *remote, *repository;
    bool keeps_history, takes_snapshots;
    bool has_etcd;     /* some nodes, at some times */
    bool changes_mode; /* each start of a member may add or drop --etcd */

    bool calm;   /* the faults are over */
    bool forced; /* a promotion was forced, which gives up the promises about what was acknowledged */
    bool lost;   /* every node is gone for good, and with them the log that the model follows */
    struct Model *model;
    struct Audit *audit;
    struct Etcd *etcd;
    struct Archivist *archivist;
    struct Clients *clients;
    struct Nemesis *nemesis;
};

uint64_t world_random(World *world);
static inline unsigned world_below(World *world, uint64_t bound) {
    return (unsigned)(world_random(world) % bound);
}
static inline bool world_chance(World *world, unsigned one_in) {
    return world_below(world, one_in) == 0;
}
void world_after(World *world, Millis delay, EventHandler *handler, void *context, uint64_t argument);
void world_run_until(World *world, Millis end);

/* `machine` may be NULL. */
void world_trace(World *world, const Machine *machine, const char *format, ...) PRINTF(3, 4);
_Noreturn void world_fail(World *world, const char *rule, const char *format, ...) PRINTF(3, 4);

/* machine.c */
void machine_init(Machine *machine, World *world, unsigned number, Config config);
void machine_start(Machine *machine);
/* Follows whatever touched the node: steps it, checks it, and ends it if it has died or stopped. */
void machine_step(Machine *machine);
void machine_crash(Machine *machine, bool loses_power);
/* It starts again as an empty replica. */
void machine_wipe(Machine *machine);
/* Whether an event for it must be put off; the handler then runs again when it goes on. */
bool machine_defers(Machine *machine, EventHandler *handler, void *context, uint64_t argument);
static inline bool machine_is_dead(const Machine *machine) {
    return machine->dying || sim_disk_is_dead(machine->disk);
}
/* In a job on LANE_REMOTE or LANE_ARBITER: lets the world go on for a time. Anywhere else, none passes. */
void machine_block(Machine *machine, Millis time);
static inline bool machine_follows_store(const Machine *machine) {
    return config_follows_store(&machine->config);
}
Machine *machine_at(World *world, const char *address);

/* network.c */
Network sim_network(void);
/* Breaks one connection, as a reset would. */
void network_reset_one(World *world);
void network_free(World *world);
size_t network_links_of(const World *world, const Machine *machine);

#define OWNER_OF(pointer, Type, field) ((Type *)((char *)(pointer)-offsetof(Type, field)))
