/* Calls to etcd's JSON gateway: endpoints, TLS, tokens and time limits. They block; one at a time. */
#pragma once

#include <jansson.h>

#include "common/runtime.h"
#include "etcd/settings.h"

#define AUTO_REPLY __attribute__((cleanup(json_decrefp))) json_t

typedef struct Gateway Gateway;

/* Borrows both arguments. It does not contact etcd. */
MUST_USE Error *gateway_new(const EtcdSettings *settings, const atomic_bool *cancelled, Gateway **gateway);
void gateway_free(Gateway *gateway);

/* The calls that follow share this much time. */
void gateway_allow(Gateway *gateway, Millis duration);
/* Posts to /v3/<method>, first at the endpoint that last worked and then at each other, so etcd may get it
 * more than once. Takes the request; the reply is the caller's. */
MUST_USE Error *gateway_call(Gateway *gateway, const char *method, json_t *request, json_t **reply);
