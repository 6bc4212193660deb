/* Errors in OpenSearch's shapes. Any thread. */
#pragma once

#include "api/http/message.h"
#include "common/error.h"

int error_status(const Error *error);
/* Appends the object that a bulk item has under "error". `index` is the one concerned, or NULL. */
void error_put(Buffer *out, const Error *error, const char *index);
/* Replaces the response's status and body. */
void error_respond(HttpResponse *response, const Error *error, const char *index);
/* Writes the body for a refusal by the HTTP layer, whose status is set. */
void error_respond_refusal(HttpResponse *response, const char *reason);

MUST_USE __attribute__((returns_nonnull)) Error *error_invalid(const char *reason);
MUST_USE __attribute__((returns_nonnull)) Error *error_no_index(const char *name);
