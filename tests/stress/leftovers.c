#include "stress/leftovers.h"

#include "stress/files.h"

enum {
    /* The generation being written, and the one before while it is being let go of. */
    LOG_FILES_MAX = 2,
    FLUSH_EVERY_MS = 2000,
};

static size_t count_descriptors(Operator *op, const Node *node) {
    AUTO_NAMES targets = list_descriptors(node->pid);
    size_t count = 0, connections = proxy_connections(op->world->proxy, node);
    VEC_EACH (target, targets)
        count += !strstr(*target, "/translog/");
    return count - MIN(count, connections);
}

size_t leftovers_descriptors(Operator *op) {
    size_t most = 0;
    EACH_NODE(node, op->cluster) {
        size_t count = node->pid ? count_descriptors(op, node) : 0;
        most = MAX(most, count);
    }
    return most;
}

static void find_files(const Node *node, Buffer *found) {
    AUTO_NAMES top = list_folder(node->folder);
    VEC_EACH (name, top)
        if (strstr(*name, ".tmp") || strcmp(*name, "salvage") == 0)
            buffer_printf(found, "\n  n%u has %s", node->number, *name);
    AUTO_FREE char *commit_path = xformat("%s/commit", node->folder);
    AUTO_FREE char *segments_path = xformat("%s/segments", node->folder);
    AUTO_FREE char *log_path = xformat("%s/translog", node->folder);
    AUTO_BUFFER commit = {0};
    read_file(commit_path, 0, &commit);
    AUTO_NAMES segments = list_folder(segments_path);
    VEC_EACH (name, segments)
        if (!bytes_hold(&commit, *name))
            buffer_printf(found, "\n  n%u has segments/%s, which its commit does not name", node->number,
                          *name);
    AUTO_NAMES generations = list_ending_in(log_path, ".log");
    if (generations.count > LOG_FILES_MAX)
        buffer_printf(found, "\n  n%u has %zu log files", node->number, generations.count);
}

static void find_handles(Operator *op, const Node *node, size_t descriptors, Buffer *found) {
    AUTO_NAMES targets = list_descriptors(node->pid);
    size_t in_log = 0, others = count_descriptors(op, node);
    VEC_EACH (target, targets) {
        in_log += strstr(*target, "/translog/") != NULL;
        if (strstr(*target, node->folder) && (strstr(*target, "(deleted)") || strstr(*target, "/segments/")))
            buffer_printf(found, "\n  n%u holds %s open", node->number, *target);
    }
    if (others > descriptors || in_log > LOG_FILES_MAX)
        buffer_printf(found, "\n  n%u has %zu descriptors for its log and %zu others, and began with %zu",
                      node->number, in_log, others, descriptors);
    AUTO_FREE char *path = xformat("/proc/%d/maps", node->pid);
    AUTO_BUFFER maps = {0};
    read_file(path, 0, &maps);
    char *rest = (char *)buffer_text(&maps);
    for (const char *line; (line = strsep(&rest, "\n"));)
        if (strstr(line, node->folder) && strstr(line, "(deleted)"))
            buffer_printf(found, "\n  n%u maps %s", node->number, strchr(line, '/'));
}

/* An old commit would name stale files, so each node's must be as new as the primary's. */
static void find_stale(Operator *op, const Node *node, Buffer *found) {
    AUTO_FREE char *ours = xformat("%s/segments", node->folder);
    AUTO_FREE char *theirs = xformat("%s/segments", world_primary(op->world)->folder);
    AUTO_NAMES own = list_folder(ours);
    AUTO_NAMES current = list_folder(theirs);
    VEC_EACH (name, own)
        if (!names_hold(&current, *name))
            buffer_printf(found, "\n  n%u has segments/%s, which the primary has not", node->number, *name);
}

void leftovers_check(Operator *op, size_t descriptors) {
    report_note(op->report, "LEFTOVERS");
    for (int64_t deadline = now_ms() + PATIENCE_MS, next_flush = 0;; operator_wait(op, 100)) {
        if (now_ms() >= next_flush) {
            operator_insist(op, "POST /_flush", NULL);
            next_flush = now_ms() + FLUSH_EVERY_MS;
        }
        AUTO_BUFFER found = {0};
        EACH_NODE(node, op->cluster) {
            if (!node->wanted)
                continue;
            find_files(node, &found);
            find_stale(op, node, &found);
            find_handles(op, node, descriptors, &found);
        }
        if (found.length == 0)
            return;
        if (now_ms() > deadline)
            report_fail(op->report, RULE_NO_LEFTOVERS, "after %d s:%.2000s", PATIENCE_MS / 1000,
                        buffer_text(&found));
    }
}
