#include "node/options.h"

#include <ctype.h>
#include <errno.h>
#include <strings.h>
#include <unistd.h>

#include "node/address.h"
#include "remote/open.h"

#define DEFAULT_HTTP "127.0.0.1:9200"
#define DEFAULT_LISTEN "127.0.0.1:9300"
#define INDEX_MEMORY_MIN MIB
#define COPY_RATE_LEAST MIB
#define COPY_RATE_MOST (MIB * MIB)
#define BAD(...) error_new(ERROR_ILLEGAL_ARGUMENT, __VA_ARGS__)

enum {
    MIN_COPIES_MAX = 255,
    MAX_LAG_MIN_MS = 2000, /* a node that is current learns so only about once a second */
};

static Error *set_data(Options *options, const char *value) {
    options->data = value;
    return *value ? NULL : BAD("the folder's name is empty");
}

static Error *set_http(Options *options, const char *value) {
    options->http = value;
    return address_parse(value, &(Address){0});
}

static Error *set_listen(Options *options, const char *value) {
    options->listen = value;
    return address_parse(value, &(Address){0});
}

static Error *check_reachable(const char *text) {
    Address address;
    TRY(address_parse(text, &address));
    return address_is_wildcard(&address) ? BAD("no node can be reached at the wildcard %s", text) : NULL;
}

static Error *set_advertise(Options *options, const char *value) {
    options->config.address = value;
    return check_reachable(value);
}

static Error *set_primary(Options *options, const char *value) {
    if (options->seeds.count)
        return BAD("give --primary or --follow, not both");
    for (const char *at = value;; at++) {
        size_t length = strcspn(at, ",");
        char *seed = xformat("%.*s", (int)length, at);
        VEC_PUSH(options->seeds, seed);
        TRY(check_reachable(seed));
        at += length;
        if (!*at)
            return NULL;
    }
}

static Error *set_follow(Options *options, const char *value) {
    options->config.search_only = options->config.follows_replicas = true;
    return set_primary(options, value);
}

static Error *set_search_only(Options *options, const char *value UNUSED) {
    options->config.search_only = true;
    return NULL;
}

/* Reads the leading digits. False if there are none, or too many. */
static bool read_number(const char *text, unsigned long long *number, char **rest) {
    errno = 0;
    *number = strtoull(text, rest, 10);
    return isdigit((unsigned char)*text) && errno == 0;
}

static Error *set_min_copies(Options *options, const char *value) {
    unsigned long long number;
    char *rest;
    if (!read_number(value, &number, &rest) || *rest || number < 1 || number > MIN_COPIES_MAX)
        return BAD("'%s' is not a number from 1 to %d", value, MIN_COPIES_MAX);
    options->config.min_copies = (uint32_t)number;
    return NULL;
}

static Error *set_compress(Options *options, const char *value) {
    static const char *const names[] = {
        [COMPRESS_AUTO] = "auto", [COMPRESS_ALWAYS] = "always", [COMPRESS_NEVER] = "never"};
    for (size_t mode = 0; mode < COUNT_OF(names); mode++) {
        if (strcmp(value, names[mode]) == 0) {
            options->compress = (CompressMode)mode;
            return NULL;
        }
    }
    return BAD("'%s' is not auto, always or never", value);
}

static Error *parse_size(const char *text, size_t *size) {
    static const struct {
        const char *name;
        unsigned shift;
    } units[] = {{"", 0}, {"b", 0}, {"k", 10}, {"kb", 10}, {"m", 20}, {"mb", 20}, {"g", 30}, {"gb", 30}};
    unsigned long long number;
    char *unit;
    bool is_number = read_number(text, &number, &unit);
    for (size_t i = 0; is_number && i < COUNT_OF(units); i++) {
        if (strcasecmp(unit, units[i].name) == 0 && number <= (SIZE_MAX / 16) >> units[i].shift) {
            *size = (size_t)number << units[i].shift;
            return NULL;
        }
    }
    return BAD("'%s' is not a size such as 256mb", text);
}

static Error *set_index_memory(Options *options, const char *value) {
    TRY(parse_size(value, &options->config.index_memory));
    return options->config.index_memory < INDEX_MEMORY_MIN ? BAD("'%s' is less than 1mb", value) : NULL;
}

static Error *set_refresh_budget(Options *options, const char *value) {
    options->config.refresh_budget = SIZE_MAX;
    if (strcmp(value, "none") != 0)
        TRY(parse_size(value, &options->config.refresh_budget));
    return options->config.refresh_budget ? NULL : BAD("'%s' is neither above 0 nor 'none'", value);
}

static Error *set_remote(Options *options, const char *value) {
    AUTO(Objects) *objects = NULL;
    options->config.remote = value;
    return objects_open(value, &objects);
}

static Error *parse_time(const char *value, int64_t least, int64_t *ms) {
    static const struct {
        const char *name;
        int64_t ms;
    } units[] = {{"ms", 1}, {"s", 1000}, {"m", 60000}, {"h", 3600000}};
    unsigned long long number;
    char *unit;
    bool is_number = read_number(value, &number, &unit);
    for (size_t i = 0; is_number && i < COUNT_OF(units); i++) {
        if (strcmp(unit, units[i].name) == 0 && number <= INT32_MAX && (int64_t)number >= least) {
            *ms = (int64_t)number * units[i].ms;
            return NULL;
        }
    }
    return BAD("'%s' is not a time such as 10m", value);
}

static Error *set_remote_grace(Options *options, const char *value) {
    return parse_time(value, 1, &options->config.remote_grace_ms);
}

static Error *set_max_lag(Options *options, const char *value) {
    TRY(parse_time(value, 1, &options->config.max_lag_ms));
    return options->config.max_lag_ms < MAX_LAG_MIN_MS ? BAD("'%s' is less than 2s", value) : NULL;
}

static Error *set_drain_time(Options *options, const char *value) {
    return parse_time(value, 0, &options->drain_ms);
}

static Error *set_copy_rate(Options *options, const char *value) {
    if (strcmp(value, "none") == 0)
        return NULL;
    TRY(parse_size(value, &options->config.copy_rate));
    size_t rate = options->config.copy_rate;
    return rate < COPY_RATE_LEAST || rate > COPY_RATE_MOST ? BAD("'%s' is not from 1mb to 1024gb", value)
                                                           : NULL;
}

static Error *set_recover(Options *options, const char *value UNUSED) {
    options->config.recover = true;
    return NULL;
}

static Error *set_repository_root(Options *options, const char *value) {
    AUTO_FREE char *here = value[0] == '/' ? NULL : getcwd(NULL, 0);
    if (!value[0] || (value[0] != '/' && !here))
        return BAD("'%s' is not a folder's name", value);
    options->config.repository_root = options->repository_root =
        here ? xformat("%s/%s", here, value) : xstrdup(value);
    return NULL;
}

static Error *set_etcd(Options *options, const char *value) {
    options->config.etcd = true;
    return etcd_settings_add_endpoints(&options->etcd, value);
}

static Error *set_etcd_prefix(Options *options, const char *value) {
    options->etcd.prefix = value;
    return NULL;
}

static Error *set_etcd_ca(Options *options, const char *value) {
    options->etcd.ca = value;
    return NULL;
}

static Error *set_etcd_cert(Options *options, const char *value) {
    options->etcd.cert = value;
    return NULL;
}

static Error *set_etcd_key(Options *options, const char *value) {
    options->etcd.key = value;
    return NULL;
}

static Error *set_etcd_user(Options *options, const char *value) {
    options->etcd.user = value;
    return NULL;
}

static Error *set_etcd_password_file(Options *options, const char *value) {
    options->etcd.password_file = value;
    return NULL;
}

static Error *set_help(Options *options, const char *value UNUSED) {
    options->action = ACTION_HELP;
    return NULL;
}

static Error *set_version(Options *options, const char *value UNUSED) {
    options->action = ACTION_VERSION;
    return NULL;
}

typedef struct {
    const char *name;
    const char *value; /* what the usage calls it, or NULL if the flag takes none */
    Error *(*set)(Options *options, const char *value);
    const char *help;
} Flag;

static const Flag flags[] = {
    {"--data", "DIR", set_data, "the node's folder; created if missing, and locked"},
    {"--http", "HOST:PORT", set_http, "where clients connect (" DEFAULT_HTTP ")"},
    {"--listen", "HOST:PORT", set_listen, "where other nodes connect (" DEFAULT_LISTEN ")"},
    {"--advertise", "HOST:PORT", set_advertise, "where other nodes reach --listen, if elsewhere"},
    {"--primary", "HOST:PORT,...", set_primary, "nodes to ask for the primary, by their --listen"},
    {"--follow", "HOST:PORT,...", set_follow, "be search-only, and copy from one of these, of any role"},
    {"--search-only", NULL, set_search_only, "copy segments alone: no log and no vote"},
    {"--min-copies", "N", set_min_copies, "copies that a write needs (half the members)"},
    {"--compress", "WHEN", set_compress, "zstd between nodes: auto, always or never (auto)"},
    {"--index-memory", "SIZE", set_index_memory, "memory for buffered writes, such as 256mb"},
    {"--refresh-budget", "SIZE", set_refresh_budget, "new bytes in one step of catching up, or none (1gb)"},
    {"--copy-rate", "SIZE", set_copy_rate, "bytes of files sent to other nodes a second (none)"},
    {"--max-lag", "TIME", set_max_lag, "lag beyond which /_nrtd/ready fails (10s)"},
    {"--drain-time", "TIME", set_drain_time, "how long it serves after SIGTERM, while not ready (0s)"},
    {"--remote", "URL", set_remote, "the remote store: file:///path or s3://bucket/prefix"},
    {"--remote-grace", "TIME", set_remote_grace, "how long an object outlives its last use (10m)"},
    {"--recover", NULL, set_recover, "an empty primary starts from the remote store"},
    {"--repository-root", "DIR", set_repository_root, "where snapshot repositories of type fs may lie"},
    {"--etcd", "URL,...", set_etcd, "fail over automatically, through this etcd"},
    {"--etcd-prefix", "KEY", set_etcd_prefix, "where this cluster's keys lie (" ETCD_DEFAULT_PREFIX ")"},
    {"--etcd-ca", "FILE", set_etcd_ca, "the authority that signed etcd's certificate"},
    {"--etcd-cert", "FILE", set_etcd_cert, "a client certificate for etcd"},
    {"--etcd-key", "FILE", set_etcd_key, "that certificate's key"},
    {"--etcd-user", "NAME", set_etcd_user, "a user of etcd"},
    {"--etcd-password-file", "FILE", set_etcd_password_file, "holds that user's password"},
    {"--help", NULL, set_help, "print this and exit"},
    {"--version", NULL, set_version, "print the version and exit"},
};

void options_usage(Buffer *out) {
    buffer_append_text(out, "Usage: nrtd primary --data DIR [FLAG...]\n"
                            "       nrtd replica --data DIR --primary HOST:PORT[,HOST:PORT...] [FLAG...]\n"
                            "       nrtd replica --data DIR --etcd URL[,URL...] [FLAG...]\n"
                            "       nrtd replica --data DIR --follow HOST:PORT[,HOST:PORT...] [FLAG...]\n"
                            "       nrtd replica --data DIR --remote URL [FLAG...]\n\n"
                            "A search server: one primary indexes, and replicas copy its segments.\n"
                            "'primary' or 'replica' says how an empty folder starts. After that the role is\n"
                            "on disk, and the same command line stays right after a failover.\n\n");
    for (const Flag *flag = flags; flag < flags + COUNT_OF(flags); flag++)
        buffer_printf(out, "  %s %-*s %s\n", flag->name, 25 - (int)strlen(flag->name),
                      flag->value ? flag->value : "", flag->help);
}

typedef struct {
    const char *const *next, *const *end;
    const char *role;
    bool seen[COUNT_OF(flags)];
} Parser;

static Error *parse_flag(Parser *parser, const char *word, Options *options) {
    Slice name = slice_of(word, strcspn(word, "="));
    size_t at = 0;
    while (at < COUNT_OF(flags) && !slice_is(name, flags[at].name))
        at++;
    if (at == COUNT_OF(flags))
        return BAD("unknown flag %.*s; see nrtd --help", SLICE_ARGS(name));
    const Flag *flag = &flags[at];
    if (parser->seen[at])
        return BAD("%s is given twice", flag->name);
    parser->seen[at] = true;
    const char *value = word[name.length] ? word + name.length + 1 : NULL;
    if (value && !flag->value)
        return BAD("%s takes no value", flag->name);
    if (!value && flag->value) {
        if (parser->next == parser->end || strncmp(*parser->next, "--", 2) == 0)
            return BAD("%s needs a value: %s", flag->name, flag->value);
        value = *parser->next++;
    }
    return error_wrap(flag->set(options, value), "%s", flag->name);
}

static Error *set_role(Options *options, const char *role) {
    if (!role)
        return BAD("say 'primary' or 'replica'; see nrtd --help");
    options->config.starts_as_primary = strcmp(role, "primary") == 0;
    if (!options->config.starts_as_primary && strcmp(role, "replica") != 0)
        return BAD("'%s' is not 'primary' or 'replica'; see nrtd --help", role);
    if (!options->data)
        return BAD("--data is required");
    if (options->config.starts_as_primary && options->config.search_only)
        return BAD("%s is for replicas", options->config.follows_replicas ? "--follow" : "--search-only");
    if (options->config.recover && !(options->config.starts_as_primary && options->config.remote))
        return BAD("--recover is for a primary with --remote");
    if (options->config.etcd && options->config.follows_replicas)
        return BAD("give --etcd or --follow, not both");
    if (options->config.starts_as_primary || options->seeds.count || options->config.etcd)
        return NULL;
    if (!options->config.remote)
        return BAD("a replica needs --primary, --follow, --etcd or --remote");
    options->config.search_only = true;
    return NULL;
}

static Error *derive_addresses(Options *options) {
    Config *config = &options->config;
    Address listen, advertised, http;
    TRY(address_parse(options->listen, &listen));
    if (!config->address && address_is_wildcard(&listen))
        return BAD("--listen %s is a wildcard, so --advertise must say where other nodes reach it",
                   options->listen);
    if (!config->address)
        config->address = options->listen;
    TRY(address_parse(config->address, &advertised));
    TRY(address_parse(options->http, &http));
    if (address_is_wildcard(&http))
        memcpy(http.host, advertised.host, sizeof http.host);
    char text[ADDRESS_MAX];
    address_format(&http, text);
    config->http_url = options->http_url = xformat("http://%s", text);
    config->seeds = (const char *const *)options->seeds.items;
    config->seed_count = options->seeds.count;
    return NULL;
}

Error *options_parse(Options *options, size_t count, const char *const *arguments) {
    options->http = DEFAULT_HTTP;
    options->listen = DEFAULT_LISTEN;
    Parser parser = {.next = arguments, .end = arguments + count};
    while (parser.next < parser.end && options->action == ACTION_SERVE) {
        const char *word = *parser.next++;
        if (word[0] == '-')
            TRY(parse_flag(&parser, word, options));
        else if (parser.role)
            return BAD("unexpected argument '%s'; see nrtd --help", word);
        else
            parser.role = word;
    }
    if (options->action != ACTION_SERVE)
        return NULL;
    TRY(etcd_settings_check(&options->etcd));
    TRY(set_role(options, parser.role));
    return derive_addresses(options);
}

void options_free(Options *options) {
    VEC_EACH (seed, options->seeds)
        free(*seed);
    VEC_FREE(options->seeds);
    etcd_settings_free(&options->etcd);
    free(TAKE(options->http_url));
    free(TAKE(options->repository_root));
}
