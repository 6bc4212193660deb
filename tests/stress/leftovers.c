#include "stress/leftovers.h"

#include "proto/storage.pb-c.h"
#include "store/state_file.h"
#include "stress/files.h"

enum {
    /* The generation being written, and the one before while it is being let go of. */
    LOG_FILES_MAX = 2,
    /* A merge may end after a flush, and call for another. */
    FIRST_PAUSE_MS = 250,
    LAST_PAUSE_MS = 2000,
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

/* NULL if there is none to read. */
static const Pb__Commit *read_commit(const Node *node, Arena *arena) {
    AUTO_FREE char *path = xformat("%s/commit", node->folder);
    AUTO_BUFFER content = {0};
    read_file(path, 0, &content);
    void *commit = NULL;
    bool flawed = false;
    error_free(state_file_decode(buffer_slice(&content), path, "CMIT", &pb__commit__descriptor, arena,
                                 &commit, &flawed));
    return commit;
}

/* Returns how many checkpoints the commit retains of the index. */
static size_t pack_history(const Pb__Commit *commit, uint64_t index_id, Buffer *out) {
    size_t count = 0;
    for (size_t i = 0; i < commit->n_retained; i++) {
        if (commit->retained[i]->checkpoint->index_id != index_id)
            continue;
        message_pack(commit->retained[i], out);
        count++;
    }
    return count;
}

/* An old commit would name stale files, so each node's must be as new as the primary's. Beyond that, a node
 * may hold a history of its own, within the bounds, of the indices that still exist. */
static void find_stale(Operator *op, const Node *node, Buffer *found) {
    AUTO_ARENA arena = {0};
    const Pb__Commit *ours = read_commit(node, &arena),
                     *theirs = read_commit(world_primary(op->world), &arena);
    if (!ours || !theirs) {
        buffer_printf(found, "\n  n%u or the primary has no sound commit", node->number);
        return;
    }
    AUTO_BUFFER allowed = {0};
    for (size_t i = 0; i < theirs->n_checkpoints; i++) {
        const Pb__SegmentInfos *current = theirs->checkpoints[i];
        message_pack(current, &allowed);
        /* The state that a rollback left does not count. */
        size_t retained = pack_history(ours, current->index_id, &allowed);
        if (retained > HISTORY_COUNT + 1)
            buffer_printf(found, "\n  n%u retains %zu checkpoints of %s", node->number, retained,
                          current->index_name);
    }
    AUTO_FREE char *folder = xformat("%s/segments", node->folder);
    AUTO_NAMES own = list_folder(folder);
    VEC_EACH (name, own)
        if (!bytes_hold(&allowed, *name))
            buffer_printf(found,
                          "\n  n%u has segments/%s, which neither the primary nor its own history needs",
                          node->number, *name);
}

void leftovers_check(Operator *op, size_t descriptors) {
    report_note(op->report, "LEFTOVERS");
    int64_t pause = FIRST_PAUSE_MS, next_flush = 0;
    for (int64_t deadline = now_ms() + PATIENCE_MS;; operator_wait(op, 50)) {
        if (now_ms() >= next_flush) {
            operator_insist(op, "POST /_flush", NULL);
            next_flush = now_ms() + pause;
            pause = MIN(2 * pause, LAST_PAUSE_MS);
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
