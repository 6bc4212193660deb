/* Dynamic mapping: the property that a document's first value for a new name gets. */
#pragma once

#include "index/mapping/property.h"

/* The rule that holds inside an object: its own, or else the nearest one above it. */
Dynamic dynamic_rule(const Property *object);
/* `item` is an object or a scalar other than null. */
MUST_USE Error *dynamic_add(Mapping *draft, Property *parent, Slice key, const JsonItem *item,
                            Property **child);
