#include "stress/cluster.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stress/command_line.h"
#include "stress/dice.h"
#include "stress/files.h"

#define LOG_MAX (8 * MIB)

enum {
    STOP_PATIENCE_MS = 60000,
    /* A sanitizer catches SIGSEGV and takes its time over a report. */
    SEGFAULT_PATIENCE_MS = 100,
};

static Port reserve_port(Report *report) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t length = sizeof address;
    int holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    report_need(report,
                holder >= 0 && bind(holder, (struct sockaddr *)&address, length) == 0 &&
                    getsockname(holder, (struct sockaddr *)&address, &length) == 0 &&
                    setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0,
                "reserving a port");
    return (Port){holder, ntohs(address.sin_port)};
}

void cluster_open(Cluster *cluster, Report *report, const char *nrtd, const char *nrtctl, unsigned founders,
                  bool etcd) {
    *cluster = (Cluster){report, nrtd, nrtctl, founders, founders + 2, etcd ? ETCD_MEMBERS : 0};
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    cluster->store = xformat("%s/store", report->folder);
    AUTO_FREE char *repositories = xformat("%s/repositories", report->folder);
    report_need(report, mkdir(cluster->store, 0755) == 0 && mkdir(repositories, 0755) == 0, "mkdir");
    for (Node *node = cluster->nodes; node < cluster_end(cluster); node++) {
        node->number = (unsigned)(node - cluster->nodes);
        node->is_etcd = node >= cluster_etcd(cluster);
        snprintf(node->name, sizeof node->name, "%c%u", node->is_etcd ? 'e' : 'n',
                 node->is_etcd ? (unsigned)(node - cluster_etcd(cluster)) : node->number);
        node->folder = xformat("%s/%s", report->folder, node->name);
        node->log = xformat("%s.log", node->folder);
        node->http = reserve_port(report);
        node->listen = reserve_port(report);
        node->proxy = reserve_port(report);
        if (node->is_etcd)
            node->http_proxy = reserve_port(report);
        node->founds = node->number == 0;
        node->wanted = node->number < founders;
        node->search_only = node->number == founders + 1;
        report_note(report, "%s has the address 127.0.0.1:%u, and HTTP on port %u", node->name,
                    node->proxy.number, node->http.number);
    }
}

void cluster_close(Cluster *cluster) {
    free(cluster->store);
    for (Node *node = cluster->nodes; node < cluster_end(cluster); node++) {
        ASSERT(!node->pid);
        close(node->http.holder);
        close(node->listen.holder);
        close(node->proxy.holder);
        if (node->is_etcd)
            close(node->http_proxy.holder);
        free(node->folder);
        free(node->log);
    }
}

pid_t cluster_spawn(Cluster *cluster, const char *const *arguments, const char *output) {
    int descriptor = open(output, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    report_need(cluster->report, descriptor >= 0, output);
    pid_t parent = getpid(), pid = fork();
    report_need(cluster->report, pid >= 0, "fork");
    if (pid == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent && dup2(descriptor, 1) == 1 &&
            dup2(descriptor, 2) == 2 && close_range(3, ~0U, 0) == 0)
            execv(arguments[0], (char *const *)arguments);
        _exit(127);
    }
    close(descriptor);
    return pid;
}

uint64_t cluster_scan(Cluster *cluster, const char *path, uint64_t offset, bool sent_segfault) {
    static const char *const signs[] = {"Sanitizer", ": runtime error: ", "assertion failed",
                                        "out of memory"};
    AUTO_BUFFER content = {0};
    read_file(path, offset, &content);
    char *text = (char *)buffer_text(&content), *line = text;
    for (char *end; (end = memchr(line, '\n', content.length - (size_t)(line - text))); line = end + 1) {
        *end = 0;
        if (sent_segfault && strstr(line, "Sanitizer:DEADLYSIGNAL"))
            return offset + content.length;
        if (strstr(line, "] steps to checkpoint "))
            cluster->report
                ->counts[path == cluster_outsider(cluster)->log ? COUNT_STORE_STEPS : COUNT_STEPS]++;
        /* A replica's last defence. No fault here gives it cause, so some promotion has gone wrong. */
        if (strstr(line, "it lacks acknowledged writes that this node has"))
            report_fail(cluster->report, RULE_DURABLE, "%s: %s", path, line);
        for (size_t i = 0; i < COUNT_OF(signs); i++) {
            if (!strstr(line, signs[i]))
                continue;
            /* The rest of the report is still being written. */
            sleep_ms(3000);
            report_fail(cluster->report, RULE_NO_FAULT, "%s: %s", path, line);
        }
    }
    return offset + (uint64_t)(line - text);
}

static _Noreturn void fail_of_exit(Cluster *cluster, const Node *node, int status) {
    cluster_scan(cluster, node->log, node->scanned, false);
    uint64_t size = size_of_file(node->log);
    AUTO_BUFFER tail = {0};
    read_file(node->log, size - MIN(size, 400), &tail);
    report_fail(cluster->report, node->is_etcd ? RULE_HARNESS : RULE_NO_FAULT, "%s %s %d; its log ends:\n%s",
                node->name, WIFSIGNALED(status) ? "died of signal" : "exited with",
                WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status), buffer_text(&tail));
}

static void watch_node(Cluster *cluster, Node *node) {
    int status = 0;
    if (waitpid(node->pid, &status, WNOHANG) > 0)
        fail_of_exit(cluster, node, status);
    node->scanned = cluster_scan(cluster, node->log, node->scanned, false);
}

void cluster_watch(Cluster *cluster) {
    for (Node *node = cluster->nodes; node < cluster_end(cluster); node++)
        if (node->pid)
            watch_node(cluster, node);
}

void cluster_hide_store(Cluster *cluster, bool absent) {
    if (absent == cluster->store_is_absent)
        return;
    report_note(cluster->report, "the store is %s", absent ? "absent" : "back");
    AUTO_FREE char *away = xformat("%s.away", cluster->store);
    report_need(cluster->report, (absent ? rename(cluster->store, away) : rename(away, cluster->store)) == 0,
                "moving the store");
    cluster->store_is_absent = absent;
    cluster->report->counts[COUNT_STORE_ABSENCES] += absent;
}

void node_start(Cluster *cluster, Node *node) {
    if (node->pid)
        return;
    if (size_of_file(node->log) > LOG_MAX) {
        AUTO_FREE char *older = xformat("%s.1", node->log);
        rename(node->log, older);
    }
    node->scanned = size_of_file(node->log);
    AUTO_NAMES words = command_line(cluster, node);
    node->started = now_ms();
    node->life++;
    node->pid = cluster_spawn(cluster, (const char *const *)words.items, node->log);
    report_note(cluster->report, "start %s", node->name);
}

static bool await_exit(pid_t pid, int64_t patience_ms, int *status) {
    for (int64_t deadline = now_ms() + patience_ms; now_ms() < deadline; sleep_ms(2))
        if (waitpid(pid, status, WNOHANG) > 0)
            return true;
    return false;
}

void node_end(Cluster *cluster, Node *node, int how) {
    if (!node->pid)
        return;
    watch_node(cluster, node);
    report_note(cluster->report, "SIG%s to %s", sigabbrev_np(how), node->name);
    kill(node->pid, how);
    if (how != SIGKILL)
        node_resume(cluster, node);
    int status = 0;
    if (!await_exit(node->pid, how == SIGTERM ? STOP_PATIENCE_MS : SEGFAULT_PATIENCE_MS, &status)) {
        if (how == SIGTERM)
            report_fail(cluster->report, RULE_NO_FAULT, "n%u does not stop on SIGTERM", node->number);
        kill(node->pid, SIGKILL);
        waitpid(node->pid, &status, 0);
    }
    bool as_asked = how == SIGTERM ? status == 0 : how == SIGSEGV || WTERMSIG(status) == SIGKILL;
    if (!as_asked)
        fail_of_exit(cluster, node, status);
    cluster_scan(cluster, node->log, node->scanned, how == SIGSEGV);
    node->pid = 0;
    node->paused = false;
    node->life++;
    Count count = how == SIGTERM ? COUNT_STOPS : how == SIGSEGV ? COUNT_SEGFAULTS : COUNT_KILLS;
    /* Whoever strikes etcd counts that, so that the end of the run is not taken for a fault. */
    if (!node->is_etcd)
        cluster->report->counts[node == cluster_outsider(cluster) ? COUNT_OUTSIDER_ENDS : count]++;
}

void node_pause(Cluster *cluster, Node *node) {
    if (!node_runs(node))
        return;
    report_note(cluster->report, "pause %s", node->name);
    kill(node->pid, SIGSTOP);
    node->paused = true;
    cluster->report->counts[node->is_etcd ? COUNT_ETCD_PAUSES : COUNT_PAUSES]++;
}

void node_resume(Cluster *cluster, Node *node) {
    if (!node->paused)
        return;
    report_note(cluster->report, "resume %s", node->name);
    kill(node->pid, SIGCONT);
    node->paused = false;
}

void node_wipe(Cluster *cluster, Node *node) {
    ASSERT(!node->pid);
    report_note(cluster->report, "wipe %s", node->name);
    remove_tree(node->folder);
    node->founds = false;
}
