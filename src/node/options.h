/* nrtd's command line. docs/command-line.md describes it. */
#pragma once

#include "etcd/settings.h"
#include "node/outbox.h"
#include "store/config.h"

typedef enum {
    ACTION_SERVE,
    ACTION_HELP,
    ACTION_VERSION,
} Action;

/* Starts zeroed. It borrows from the arguments, and `config` from it. */
typedef struct {
    Action action;
    const char *data, *http, *listen;
    CompressMode compress;
    int64_t drain_ms;
    Config config;
    EtcdSettings etcd;
    VEC(char *) seeds;
    char *http_url, *repository_root;
} Options;

/* `arguments` leaves out the program's name. */
MUST_USE Error *options_parse(Options *options, size_t count, const char *const *arguments);
void options_free(Options *options);
#define AUTO_OPTIONS __attribute__((cleanup(options_free))) Options

void options_usage(Buffer *out);
