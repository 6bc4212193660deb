#include "stress/command_line.h"

/* The founders' addresses, beginning with the one that has this number. */
static char *founders_flag(const Cluster *cluster, const char *flag, unsigned first) {
    AUTO_BUFFER text = {0};
    for (unsigned i = 0; i < cluster->founders; i++)
        buffer_printf(&text, "%s127.0.0.1:%u", i ? "," : flag,
                      cluster->nodes[(first + i) % cluster->founders].proxy.number);
    return xstrdup(buffer_text(&text));
}

/* The nodes begin with different members, so that a split etcd has callers on both sides. */
static char *etcd_flag(Cluster *cluster, const Node *node) {
    AUTO_BUFFER text = {0};
    for (unsigned i = 0; i < ETCD_MEMBERS; i++)
        buffer_printf(&text, "%shttp://127.0.0.1:%u", i ? "," : "--etcd=",
                      cluster_etcd(cluster)[(node->number + i) % ETCD_MEMBERS].http_proxy.number);
    return xstrdup(buffer_text(&text));
}

static Names nrtd_words(Cluster *cluster, const Node *node) {
    Names words = {0};
    VEC_PUSH(words, xstrdup(cluster->nrtd));
    VEC_PUSH(words, xstrdup(node->founds ? "primary" : "replica"));
    VEC_PUSH(words, xformat("--data=%s", node->folder));
    VEC_PUSH(words, xformat("--http=127.0.0.1:%u", node->http.number));
    VEC_PUSH(words, xformat("--listen=127.0.0.1:%u", node->listen.number));
    VEC_PUSH(words, xformat("--advertise=127.0.0.1:%u", node->proxy.number));
    VEC_PUSH(words, xformat("--remote=file://%s", cluster->store));
    VEC_PUSH(words, xstrdup("--remote-grace=1s"));
    VEC_PUSH(words, xformat("--repository-root=%s/repositories", cluster->report->folder));
    /* The nodes differ, so that compressed frames, spills, longer steps and paced copies are met as well. */
    VEC_PUSH(words, xformat("--compress=%s", node->number % 3 == 1 ? "always" : "auto"));
    VEC_PUSH(words, xformat("--index-memory=%s", node->number % 3 == 2 ? "1mb" : "96mb"));
    VEC_PUSH(words, xformat("--refresh-budget=%s", node->number % 3 == 0 ? "256kb" : "16kb"));
    VEC_PUSH(words, xformat("--copy-rate=%s", node->number % 3 == 1 ? "16mb" : "none"));
    bool outside = node == cluster_outsider(cluster);
    if (outside && node->founds)
        VEC_PUSH(words, xstrdup("--recover"));
    if (node->follows)
        VEC_PUSH(words, founders_flag(cluster, "--follow=", 1));
    else if (!outside && cluster->etcd_count)
        VEC_PUSH(words, etcd_flag(cluster, node));
    else if (!outside && !node->founds)
        VEC_PUSH(words, founders_flag(cluster, "--primary=", 0));
    if (node->search_only && !node->follows)
        VEC_PUSH(words, xstrdup("--search-only"));
    return words;
}

static Names etcd_words(Cluster *cluster, const Node *node) {
    static const char *const fixed[] = {
        "/usr/bin/env",           "GOMAXPROCS=1",          "etcd",
        "--logger=zap",           "--log-level=warn",      "--pre-vote",
        "--election-timeout=500", "--snapshot-count=5000", "--auto-compaction-retention=1m"};
    Names words = {0};
    for (size_t i = 0; i < COUNT_OF(fixed); i++)
        VEC_PUSH(words, xstrdup(fixed[i]));
    VEC_PUSH(words, xformat("--name=%s", node->name));
    VEC_PUSH(words, xformat("--data-dir=%s", node->folder));
    VEC_PUSH(words, xformat("--listen-client-urls=http://127.0.0.1:%u", node->http.number));
    VEC_PUSH(words, xformat("--advertise-client-urls=http://127.0.0.1:%u", node->http_proxy.number));
    VEC_PUSH(words, xformat("--listen-peer-urls=http://127.0.0.1:%u", node->listen.number));
    VEC_PUSH(words, xformat("--initial-advertise-peer-urls=http://127.0.0.1:%u", node->proxy.number));
    AUTO_BUFFER peers = {0};
    EACH_ETCD(member, cluster)
    buffer_printf(&peers, "%s%s=http://127.0.0.1:%u", peers.length ? "," : "--initial-cluster=", member->name,
                  member->proxy.number);
    VEC_PUSH(words, xstrdup(buffer_text(&peers)));
    return words;
}

Names command_line(Cluster *cluster, const Node *node) {
    Names words = node->is_etcd ? etcd_words(cluster, node) : nrtd_words(cluster, node);
    VEC_PUSH(words, NULL);
    return words;
}
