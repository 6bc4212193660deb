/* Which fields a request may use for what. */
#pragma once

#include "index/segment/field.h"
#include "search/matcher.h"

/* Such as _id and _seq_no, which no mapping lists. */
bool field_is_metadata(const char *name);
/* The field with this name, to sort or aggregate by; NULL if it is not mapped. */
MUST_USE Error *field_with_column(const Mapping *mapping, const char *name, const Field **field);
/* NULL if the segment has no value in it. */
const SegmentField *field_in_segment(const Scope *scope, const Field *field);
