/* The real Arbiter: the keys <prefix>/state and <prefix>/lease in etcd. */
#pragma once

#include "common/arbiter.h"
#include "etcd/settings.h"

/* Borrows the settings. It does not contact etcd. */
MUST_USE Error *etcd_arbiter_new(const EtcdSettings *settings, Arbiter **arbiter);
/* Not during a call. The lease is left to expire. */
void etcd_arbiter_free(Arbiter *arbiter);
