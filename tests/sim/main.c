#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "sim/run.h"

static const char usage[] =
    "Usage: sim [--seed FIRST] [--count N] [--trace] [--twice]\n"
    "Runs a simulated cluster for each of N seeds, and stops at the first broken rule.\n"
    "  --trace  print all that happens\n"
    "  --twice  run each seed twice, and fail if the runs differ\n";

static const char *const count_names[COUNT_KINDS] = {
    "kills",
    "power cuts",
    "orderly stops",
    "pauses",
    "partitions",
    "reset connections",
    "full disks",
    "failed fsyncs",
    "bits flipped on the wire",
    "bits flipped on disk",
    "wiped nodes",
    "faults of stores",
    "faults of etcd",
    "failed changes that took effect",
    "changes in etcd",
    "automatic bids",
    "promotions",
    "forced promotions",
    "rollbacks",
    "snapshots",
    "restores",
    "recoveries",
    "steps through the history",
    "referrals",
    "replicas followed",
    "objects",
    "manifests",
    "retained checkpoints",
    "answered writes",
    "answered gets",
    "views checked",
    "events",
};

/* For a failed assertion or a crash to say. */
static char crash_report[128];

static void on_crash(int number) {
    if (write(STDOUT_FILENO, crash_report, strlen(crash_report)) < 0)
        _exit(1);
    signal(number, SIG_DFL);
}

int main(int argc, char **argv) {
    static const struct option options[] = {{"seed", required_argument, NULL, 's'},
                                            {"count", required_argument, NULL, 'c'},
                                            {"trace", no_argument, NULL, 't'},
                                            {"twice", no_argument, NULL, '2'},
                                            {0}};
    uint64_t first = 1, count = 1;
    bool tracing = false, twice = false;
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == '?') {
            fputs(usage, stderr);
            return 2;
        }
        first = option == 's' ? strtoull(optarg, NULL, 10) : first;
        count = option == 'c' ? strtoull(optarg, NULL, 10) : count;
        tracing |= option == 't';
        twice |= option == '2';
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGABRT, on_crash);
    signal(SIGSEGV, on_crash);

    uint64_t counts[COUNT_KINDS] = {0}, again[COUNT_KINDS] = {0};
    for (uint64_t seed = first; seed < first + count; seed++) {
        snprintf(crash_report, sizeof crash_report, "FAILED seed %" PRIu64 ": no node crashes\n", seed);
        uint64_t digest = run_seed(seed, tracing, counts);
        if (twice && run_seed(seed, false, again) != digest) {
            printf("FAILED seed %" PRIu64 ": a seed gives the same run every time\n", seed);
            return 1;
        }
    }
    printf("%" PRIu64 " seeds from %" PRIu64 " broke no rule, with", count, first);
    for (size_t i = 0; i < COUNT_KINDS; i++)
        printf(" %" PRIu64 " %s%s", counts[i], count_names[i], i + 1 < COUNT_KINDS ? "," : "\n");
    return 0;
}
