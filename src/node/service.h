/* A running nrtd: puts the parts together, drives the loop, and takes them apart in order. */
#pragma once

#include "node/options.h"

/* Serves, with the calling thread as the loop, until `stop_signals` is readable. An error means that it
 * could not start. */
MUST_USE Error *service_run(const Options *options, int stop_signals);
