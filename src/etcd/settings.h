/* Where etcd is, and how a node proves itself to it: the --etcd flags. */
#pragma once

#include "common/error.h"

enum {
    ETCD_ENDPOINTS_MAX = 9,
    ETCD_PREFIX_MAX = 256,
    ETCD_PASSWORD_MAX = 1024,
};

#define ETCD_DEFAULT_PREFIX "/nrtd"

/* Starts zeroed. It owns the endpoints, and borrows the rest, each of which may be NULL. */
typedef struct {
    VEC(char *) endpoints;
    const char *prefix, *ca, *cert, *key, *user, *password_file;
} EtcdSettings;

/* From URLs with commas between them. */
MUST_USE Error *etcd_settings_add_endpoints(EtcdSettings *settings, const char *list);
/* Whether they fit together. It reads no file. */
MUST_USE Error *etcd_settings_check(const EtcdSettings *settings);
/* Whether the files for TLS can be read. */
MUST_USE Error *etcd_settings_check_files(const EtcdSettings *settings);
/* The file's one line, without its ending; the caller's to free. */
MUST_USE Error *etcd_settings_read_password(const EtcdSettings *settings, char **password);
void etcd_settings_free(EtcdSettings *settings);
