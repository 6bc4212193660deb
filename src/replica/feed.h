/* Lets search-only replicas follow this one, for as long as it follows one primary. It announces what it
 * shows, so all that they hear of is acknowledged, and here to be fetched. Called on the loop. */
#pragma once

#include "replica/intake.h"

typedef struct Feed Feed;

/* Copies the Welcome, which this node got. */
Feed *feed_new(Store *store, Network *network, const Intake *intake, const Pb__Welcome *welcome);
/* Closes its links. */
void feed_free(Feed *feed);

/* Takes a link whose Hello asked to follow, unless it fails. */
MUST_USE Error *feed_adopt(Feed *feed, Link *link, const Pb__Hello *hello);
bool feed_has_followers(const Feed *feed);
/* They pre-copy what this node does, as it arrives. Nobody waits for them. */
void feed_pre_copy(Feed *feed, const FileId *id);
void feed_end_pre_copy(Feed *feed, const FileId *id);
/* Only while it has followers. Of `news`, the health and the counts are passed on. */
void feed_step(Feed *feed, Pb__Heartbeat news);
