/* The parameters of fields and objects: which there are, and what a request may do to them. */
#pragma once

#include "common/json_in.h"
#include "index/mapping/property.h"

const char *parameter_name(ParameterId id);

/* Gives a draft's property the parameters of its definition, which is all but "type" and the children.
 * Unless it `is_new`, those that decide how documents were indexed must stay as they are. */
MUST_USE Error *parameters_apply(Property *property, json_t *definition, bool is_new, Arena *arena);
