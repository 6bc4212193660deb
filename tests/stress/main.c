/* The stress harness's command line. docs/stress.md describes it. */
#include <curl/curl.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <jansson.h>
#include <signal.h>
#include <unistd.h>

#include "stress/cluster.h"
#include "stress/files.h"
#include "stress/run.h"

static const char usage[] =
    "usage: stress [--seed N] [--seconds N] [--nodes 3..7] [--etcd] [--nrtd PATH] [--nrtctl PATH] [--keep]\n";

static bool read_number(const char *flag, uint64_t least, uint64_t most, uint64_t *number) {
    char *end = NULL;
    errno = 0;
    *number = strtoull(optarg, &end, 10);
    if (optarg[0] >= '0' && optarg[0] <= '9' && !*end && !errno && *number >= least && *number <= most)
        return true;
    fprintf(stderr, "stress: %s takes a number from %" PRIu64 " to %" PRIu64 "\n", flag, least, most);
    return false;
}

static bool read_flags(int count, char **words, Settings *settings, bool *keep) {
    static const struct option flags[] = {
        {"seed", required_argument, NULL, 's'},   {"seconds", required_argument, NULL, 't'},
        {"nodes", required_argument, NULL, 'n'},  {"nrtd", required_argument, NULL, 'd'},
        {"nrtctl", required_argument, NULL, 'c'}, {"etcd", no_argument, NULL, 'e'},
        {"keep", no_argument, NULL, 'k'},         {0}};
    for (int flag; (flag = getopt_long(count, words, "", flags, NULL)) != -1;) {
        if (flag == '?' || (flag == 's' && !read_number("--seed", 0, UINT64_MAX, &settings->seed)) ||
            (flag == 't' && !read_number("--seconds", 1, 604800, &settings->seconds)) ||
            (flag == 'n' && !read_number("--nodes", 3, FOUNDERS_MAX, &settings->nodes)))
            return false;
        settings->nrtd = flag == 'd' ? optarg : settings->nrtd;
        settings->nrtctl = flag == 'c' ? optarg : settings->nrtctl;
        settings->etcd |= flag == 'e';
        *keep |= flag == 'k';
    }
    return optind == count;
}

static int refuse(const char *path) {
    fprintf(stderr, "stress: %s: %s\n", path, strerror(errno));
    return 2;
}

int main(int count, char **words) {
    Settings settings = {arc4random(), 60, 3, NRTD_PATH, NRTCTL_PATH};
    bool keep = false;
    if (!read_flags(count, words, &settings, &keep)) {
        fputs(usage, stderr);
        return 2;
    }
    if (access(settings.nrtd, X_OK) != 0)
        return refuse(settings.nrtd);
    if (access(settings.nrtctl, X_OK) != 0)
        return refuse(settings.nrtctl);
    AUTO_FREE char *pattern = xformat("%s/nrtd-stress-XXXXXX", getenv("TMPDIR") ?: "/tmp");
    /* /proc names files by their real paths. */
    AUTO_FREE char *folder = mkdtemp(pattern) ? realpath(pattern, NULL) : NULL;
    if (!folder)
        return refuse(pattern);

    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    json_object_seed(1);
    curl_global_init(CURL_GLOBAL_DEFAULT);
    printf("seed %" PRIu64 ", %" PRIu64 " nodes%s, %" PRIu64 " s, in %s\n", settings.seed, settings.nodes,
           settings.etcd ? " with etcd" : "", settings.seconds, folder);
    run_stress(&settings, folder);
    curl_global_cleanup();
    if (!keep)
        remove_tree(folder);
    printf("PASSED\n");
    return 0;
}
