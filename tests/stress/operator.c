#include "stress/operator.h"

#include <inttypes.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stress/files.h"
#include "stress/upkeep.h"

enum {
    TICK_MS = 25,
    PROGRESS_MS = 10000,
    /* A primary that is on its way back gets this long before another is promoted. */
    LEADERLESS_MS = 1500,
};

static char *output_path(const Operator *op, size_t slot) {
    return xformat("%s/nrtctl%zu.out", op->report->folder, slot);
}

static bool has_ended(Operator *op, pid_t pid, size_t slot, Buffer *output, bool *succeeded) {
    int status = 0;
    if (waitpid(pid, &status, WNOHANG) <= 0)
        return false;
    AUTO_FREE char *path = output_path(op, slot);
    cluster_scan(op->cluster, path, 0, false);
    read_file(path, 0, output);
    unlink(path);
    report_note(op->report, "nrtctl says:\n%s", buffer_text(output));
    if (!WIFEXITED(status) || WEXITSTATUS(status) > 1)
        report_fail(op->report, RULE_NO_FAULT, "nrtctl ended with status %#x: %s", status,
                    buffer_text(output));
    *succeeded = status == 0;
    return true;
}

static void watch_promotion(Operator *op, size_t slot) {
    static const char success[] = "it is the primary of term ";
    Promotion *promotion = &op->promotions[slot];
    AUTO_BUFFER output = {0};
    bool succeeded = false;
    if (!promotion->pid || !has_ended(op, promotion->pid, slot, &output, &succeeded))
        return;
    promotion->pid = 0;
    op->report->counts[COUNT_REFUSED_PROMOTIONS] += !succeeded;
    const char *told = strstr(buffer_text(&output), success);
    uint64_t term = told ? strtoull(told + strlen(success), NULL, 10) : 0;
    if (term <= MAX(op->counted_term, 1))
        return;
    op->counted_term = term;
    op->report->counts[COUNT_PROMOTIONS]++;
    op->report->counts[COUNT_LIVE_PROMOTIONS] += promotion->past_live_primary;
}

/* Counts a new term on another node, unless nrtctl may have had a hand in it, even one that gave up. */
static void watch_failovers(Operator *op) {
    uint64_t leader = op->world->leader, term = leader / NODES_MAX;
    const Node *primary = &op->cluster->nodes[leader % NODES_MAX];
    if (term == op->seen_term)
        return;
    if (op->cluster->etcd_count && op->seen_primary && primary != op->seen_primary && !op->asked &&
        term > op->counted_term) {
        report_note(op->report, "n%u has taken over by itself, in term %" PRIu64, primary->number, term);
        op->report->counts[COUNT_FAILOVERS]++;
    }
    op->seen_term = term;
    op->seen_primary = primary;
    op->asked = operator_is_promoting(op);
}

void operator_wait(Operator *op, int64_t ms) {
    int64_t until = now_ms() + ms;
    do {
        int64_t left = until - now_ms();
        sleep_ms(MAX(MIN(left, TICK_MS), 0));
        cluster_watch(op->cluster);
        for (size_t slot = 0; slot < PROMOTIONS_MAX; slot++)
            watch_promotion(op, slot);
        watch_failovers(op);
    } while (now_ms() < until);
    if (until >= op->next_progress) {
        op->next_progress = until + PROGRESS_MS;
        report_progress(op->report);
    }
}

Node *operator_pick(Operator *op, bool as_successor) {
    for (;;) {
        Node *node = &op->cluster->nodes[dice_below(&op->dice, op->cluster->count)];
        if (node->wanted && !(as_successor && (node->search_only || node == world_primary(op->world))))
            return node;
    }
}

void operator_promote(Operator *op, const Node *to) {
    size_t slot = 0;
    while (slot < PROMOTIONS_MAX && op->promotions[slot].pid)
        slot++;
    if (slot == PROMOTIONS_MAX)
        return;
    AUTO_NAMES words = {0};
    VEC_PUSH(words, xstrdup(op->cluster->nrtctl));
    VEC_PUSH(words, xstrdup("promote"));
    if (to) {
        VEC_PUSH(words, xstrdup("--to"));
        VEC_PUSH(words, xformat("127.0.0.1:%u", to->http.number));
    }
    size_t flags = words.count;
    EACH_NODE(node, op->cluster)
    if (node_runs(node))
        VEC_PUSH(words, xformat("127.0.0.1:%u", node->http.number));
    if (words.count == flags)
        return;
    VEC_PUSH(words, NULL);
    if (to)
        report_note(op->report, "promote n%u", to->number);
    else
        report_note(op->report, "promote the best node");
    op->asked = true;
    AUTO_FREE char *path = output_path(op, slot);
    op->promotions[slot] = (Promotion){cluster_spawn(op->cluster, (const char *const *)words.items, path),
                                       world_primary(op->world)->pid != 0};
}

void operator_replace(Operator *op, const Node *to) {
    if (!op->cluster->etcd_count || dice_one_in(&op->dice, 8))
        operator_promote(op, to);
}

bool operator_is_promoting(const Operator *op) {
    for (size_t slot = 0; slot < PROMOTIONS_MAX; slot++)
        if (op->promotions[slot].pid)
            return true;
    return false;
}

void operator_finish_promotions(Operator *op) {
    for (int64_t deadline = now_ms() + 2 * PATIENCE_MS; operator_is_promoting(op); operator_wait(op, TICK_MS))
        if (now_ms() > deadline)
            report_fail(op->report, RULE_CONVERGES, "nrtctl promote does not end");
}

bool operator_run(Operator *op, const char *command, const char *first, const char *second, Buffer *output) {
    AUTO_FREE char *path = output_path(op, PROMOTIONS_MAX);
    report_note(op->report, "nrtctl %s %s", command, first);
    pid_t pid =
        cluster_spawn(op->cluster, (const char *[]){op->cluster->nrtctl, command, first, second, NULL}, path);
    bool succeeded = false;
    for (int64_t deadline = now_ms() + 2 * PATIENCE_MS;
         !has_ended(op, pid, PROMOTIONS_MAX, output, &succeeded); operator_wait(op, TICK_MS))
        if (now_ms() > deadline)
            report_fail(op->report, RULE_CONVERGES, "nrtctl %s does not end", command);
    return succeeded;
}

/* Whether a node's health names a damaged file that the others have merged away. No copy can mend that. */
static bool is_beyond_repair(const Operator *op, const Node *node, const char *reason) {
    AUTO_FREE char *folder = xformat("%s/segments", node->folder);
    AUTO_NAMES files = list_folder(folder);
    VEC_EACH (file, files) {
        bool lost = strstr(reason, *file) != NULL;
        EACH_NODE(other, op->cluster) {
            AUTO_FREE char *copy = xformat("%s/segments/%s", other->folder, *file);
            lost &= other == node || !size_of_file(copy);
        }
        if (lost)
            return true;
    }
    return false;
}

typedef struct {
    bool green, led, needs_successor;
    Buffer account;
} Survey;

/* A node with --follow is known to the primary only if that is whom it follows. */
static bool knows_all_nodes(Operator *op, const json_t *status) {
    uint64_t nodes = 0, members = 0;
    EACH_NODE(node, op->cluster) {
        nodes += node->wanted && (!node->follows || status_node(status, node));
        members += node->wanted && !node->search_only;
    }
    const json_t *counts = json_object_get(status, "counts");
    return number_at(counts, "nodes") == nodes && number_at(counts, "members") == members;
}

static Survey survey(Operator *op) {
    Survey found = {.green = true};
    EACH_NODE(node, op->cluster) {
        if (!node->wanted)
            continue;
        AUTO(json_t) *status = client_status(op->client, node);
        buffer_printf(&found.account, "\n  n%u: %s in term %" PRIu64 ", %s: %s", node->number,
                      status ? text_at(status, "role") : "silent", number_at(status, "term"),
                      text_at(status, "health"), text_at(status, "reason"));
        found.green &=
            text_is(status, "health", "green") && number_at(status, "term") == world_term(op->world);
        found.led |= !status || text_is(status, "role", "primary");
        if (text_is(status, "role", "primary")) {
            buffer_printf(&found.account, " (failover: %s)", text_at(status, "failover"));
            found.green &= knows_all_nodes(op, status) &&
                           text_is(status, "failover", op->cluster->etcd_count ? "etcd" : "manual");
            found.needs_successor =
                op->world->damaged && is_beyond_repair(op, node, text_at(status, "reason"));
        }
    }
    return found;
}

/* An empty folder cannot start as a primary without etcd, and an episode begins with no fault left over. */
static void await_etcd(Operator *op) {
    int64_t deadline = now_ms() + PATIENCE_MS;
    EACH_ETCD(member, op->cluster) {
        for (;; operator_wait(op, TICK_MS)) {
            AUTO_REPLY reply = http_call(op->client->http, member->http.number, 500, "GET /health", NULL);
            if (text_is(reply.json, "health", "true"))
                break;
            if (now_ms() > deadline)
                report_fail(op->report, RULE_HARNESS, "etcd's member %s does not get healthy", member->name);
        }
    }
}

void operator_settle(Operator *op) {
    report_note(op->report, "heal");
    proxy_heal(op->world->proxy);
    cluster_hide_store(op->cluster, false);
    EACH_ETCD(member, op->cluster) {
        node_resume(op->cluster, member);
        node_start(op->cluster, member);
    }
    if (!world_term(op->world))
        await_etcd(op);
    EACH_NODE(node, op->cluster) {
        node_resume(op->cluster, node);
        if (node->wanted)
            node_start(op->cluster, node);
    }
    await_etcd(op);
    operator_finish_promotions(op);
    for (int64_t began = now_ms(), led_at = began;; operator_wait(op, 2 * TICK_MS)) {
        Survey found = survey(op);
        AUTO_BUFFER account = found.account;
        if (found.green && found.led && !operator_is_promoting(op))
            break;
        if (now_ms() - began > PATIENCE_MS)
            report_fail(op->report, RULE_CONVERGES, "not green after %d s:%s", PATIENCE_MS / 1000,
                        buffer_text(&account));
        if (((found.led || op->cluster->etcd_count) && !found.needs_successor) || operator_is_promoting(op)) {
            led_at = now_ms();
        } else if (now_ms() - led_at > LEADERLESS_MS) {
            report_note(op->report, "no working primary:%s", buffer_text(&account));
            operator_promote(op, found.needs_successor ? operator_pick(op, true) : NULL);
        }
    }
    watch_failovers(op);
    op->asked = false;
    report_note(op->report, "green behind n%u in term %" PRIu64, world_primary(op->world)->number,
                world_term(op->world));
}

void operator_insist(Operator *op, const char *line, const char *body) {
    for (int64_t deadline = now_ms() + PATIENCE_MS;; operator_settle(op)) {
        const Node *primary = world_primary(op->world);
        AUTO_REPLY reply = client_call(op->client, primary, body, "%s", line);
        if (reply_is_error(&reply, "resource_already_exists_exception") ||
            upkeep_succeeded(op->client, primary, &reply))
            return;
        if (now_ms() > deadline)
            report_fail(op->report, RULE_CONVERGES, "%s keeps failing: %ld %s", line, reply.status,
                        buffer_text(&reply.text));
    }
}
