/* Picks the node to promote. That node runs the procedure and decides whether it is safe. */
#include "commands.h"
#include "http.h"
#include "output.h"

enum {
    PROBE_SECONDS = 2,
    /* It covers the replay of a whole log. */
    PROMOTE_SECONDS = 600,
};

typedef VEC(Remote) Remotes;

static void remotes_free(Remotes *nodes) {
    VEC_EACH (node, *nodes)
        remote_free(node);
    VEC_FREE(*nodes);
}

static void add_once(Remotes *nodes, const char *url) {
    Remote added = remote_at(url);
    VEC_EACH (node, *nodes) {
        if (strcmp(node->url, added.url) == 0) {
            remote_free(&added);
            return;
        }
    }
    VEC_PUSH(*nodes, added);
}

static bool has_vote(const Remote *node) {
    const json_t *votes = json_object_get(json_object_get(node->reply, "log"), "votes");
    return json_is_true(votes) || json_integer_value(votes) > 0;
}

static void report(const Remote *node) {
    const json_t *log = json_object_get(node->reply, "log");
    if (node->error)
        say("%s", node->error->message);
    else
        say("%s: %s in term %lld, log at %lld.%lld:%lld%s", node->url, text_at(node->reply, "role"),
            number_at(node->reply, "term"), number_at(log, "term"), number_at(log, "restarts"),
            number_at(log, "position"), has_vote(node) ? "" : ", no vote");
}

static void probe(Remotes *nodes) {
    remotes_call(nodes->items, nodes->count, "GET", STATUS_PATH, PROBE_SECONDS);
    VEC_EACH (node, *nodes) {
        if (node->reply && !*text_at(node->reply, "node_id")) {
            json_decref(TAKE(node->reply));
            node->error = error_new(ERROR_PROTOCOL, "%s: the reply is not an nrtd node's status", node->url);
        }
        report(node);
    }
}

/* Terms and positions of different clusters cannot be compared. A node that has joined none has an id of 0.
 */
static Error *check_one_cluster(const Remotes *nodes) {
    const Remote *first = NULL;
    VEC_EACH (node, *nodes) {
        const char *id = text_at(node->reply, "cluster_id");
        if (!id[strspn(id, "0")])
            continue;
        if (first && !text_is(first->reply, "cluster_id", id))
            return error_new(ERROR_REFUSED, "%s and %s belong to different clusters", first->url, node->url);
        first = node;
    }
    return NULL;
}

static long long highest_term(const Remotes *nodes) {
    long long term = 0;
    VEC_EACH (node, *nodes)
        term = MAX(term, number_at(node->reply, "term"));
    return term;
}

static const Remote *working_primary(const Remotes *nodes, long long term) {
    VEC_EACH (node, *nodes)
        if (text_is(node->reply, "role", "primary") && number_at(node->reply, "term") == term &&
            !text_is(node->reply, "health", "red"))
            return node;
    return NULL;
}

static bool has_better_log(const Remote *a, const Remote *b) {
    static const char *const keys[] = {"term", "restarts", "position"};
    if (has_vote(a) != has_vote(b))
        return has_vote(a);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        long long ours = number_at(json_object_get(a->reply, "log"), keys[i]);
        long long theirs = number_at(json_object_get(b->reply, "log"), keys[i]);
        if (ours != theirs)
            return ours > theirs;
    }
    return false;
}

static bool is_eligible(const Remote *node) {
    return node->reply && !text_is(node->reply, "role", "search-only");
}

/* With --to, that node is the first. */
static Error *choose(const Remotes *nodes, bool first_only, const Remote **chosen) {
    const Remote *best = NULL, *first = nodes->items;
    if (first_only && first->error)
        return error_wrap(error_copy(first->error), "cannot promote");
    if (first_only && !is_eligible(first))
        return error_new(ERROR_REFUSED, "%s is search-only, and cannot be the primary", first->url);
    VEC_EACH (node, *nodes)
        if (is_eligible(node) && (!best || (!first_only && has_better_log(node, best))))
            best = node;
    *chosen = best;
    return best ? NULL : error_new(ERROR_UNAVAILABLE, "no node that has a log answered");
}

static Error *promote(const char *url, bool force, long long known_term) {
    say("promoting %s", url);
    AUTO_REMOTE node = remote_at(url);
    AUTO_FREE char *path =
        xformat("/_nrtd/promote?force=%s&known_term=%lld", force ? "true" : "false", known_term);
    Error *error = remote_call(&node, "POST", path, PROMOTE_SECONDS);
    if (error && error->kind != ERROR_REFUSED)
        return error_wrap(error, "the outcome is unknown; see nrtctl status");
    TRY(error);
    say("it is the primary of term %lld", number_at(node.reply, "term"));
    say("%s", url);
    return NULL;
}

Error *command_promote(const Arguments *arguments) {
    __attribute__((cleanup(remotes_free))) Remotes nodes = {0};
    if (arguments->to)
        add_once(&nodes, arguments->to);
    VEC_EACH (url, arguments->words)
        add_once(&nodes, *url);
    ASSERT(nodes.count);
    probe(&nodes);
    TRY(check_one_cluster(&nodes));

    long long term = highest_term(&nodes);
    const Remote *chosen = arguments->to || arguments->force ? NULL : working_primary(&nodes, term);
    if (chosen) {
        say("the primary of term %lld is working; nothing to do", term);
        say("%s", chosen->url);
        return NULL;
    }
    Error *error = choose(&nodes, arguments->to != NULL, &chosen);
    return chosen ? promote(chosen->url, arguments->force, term) : error;
}
