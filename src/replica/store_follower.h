/* Keeps a replica that knows no other node in step with the remote store's newest manifest. On the loop. */
#pragma once

#include "remote/mirror.h"

typedef struct StoreFollower StoreFollower;

/* The mirror outlives it. */
StoreFollower *store_follower_new(Store *store, Mirror *mirror);
void store_follower_free(StoreFollower *follower);
void store_follower_step(StoreFollower *follower);
void store_follower_health(const StoreFollower *follower, Health *health);
