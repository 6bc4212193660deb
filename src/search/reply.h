/* Writes the parts of a reply, in OpenSearch's shapes. */
#pragma once

#include "search/hits.h"
#include "search/request.h"
#include "search/targets.h"

/* Each appends one member of the reply, with its name. Hits end early once they pass SEARCH_REPLY_MAX. */
void reply_put_shards(Buffer *out, size_t indices);
void reply_put_hits(Buffer *out, const Targets *targets, const SearchBody *body, const Hits *hits,
                    bool total_as_int);
