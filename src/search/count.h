/* Counts matches without scoring them. */
#pragma once

#include "search/matcher.h"

/* The number of live matches; or, if that is `enough` or more, any number from `enough` up to it. */
uint64_t count_matches(Matcher *matcher, uint64_t enough);
