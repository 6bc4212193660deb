/* Holds a search until this node shows a given write. */
#pragma once

#include "api/call.h"

/* Acts on wait_for_seq_no and wait_for_seq_no_timeout. Views only move forward, so any that is taken
 * afterwards has the write. */
MUST_USE Error *freshness_await(Call *call);
