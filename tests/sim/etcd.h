/* A simulated etcd: one state, one lease, and calls that are slow, fail, or take effect late. */
#pragma once

#include "sim/world.h"

typedef struct Etcd Etcd;
Etcd *etcd_new(World *world);
void etcd_free(Etcd *etcd);

/* An Arbiter's call, for a Machine's. */
Error *etcd_exchange(Arbiter *arbiter, const ArbiterQuestion *question, ArbiterAnswer *answer);
/* For one machine or all, etcd is out of reach, or loses answers and delays writes; or the lease ends early.
 */
void etcd_strike(World *world, const Machine *machine, Millis duration);
/* Each member that etcd names as in sync must have all that is acknowledged. */
void etcd_check(const Machine *primary);
