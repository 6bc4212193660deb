/* _cluster/health, and its waits. */
#include <unistd.h>

#include "api/clock.h"
#include "api/health.h"
#include "api/routes/handlers.h"
#include "api/selection.h"
#include "api/text.h"
#include "common/json_out.h"

enum {
    POLL_MS = 10,
    TIMEOUT_DEFAULT_MS = 30000,
    TIMEOUT_MAX_MS = 600000, /* a client that has left goes unnoticed while its call waits */
};

typedef struct {
    Color worst;
    int64_t nodes_least, nodes_most, active_least;
    bool all_active;
    bool lists_indices;
} Wish;

/* "3", ">=3", "ge(3)" and so on. */
static Error *read_node_range(const char *text, Wish *wish) {
    static const struct {
        const char *opening, *closing;
        bool has_least, has_most;
        int shift;
    } FORMS[] = {
        {">=", "", true, false, 0},   {"<=", "", false, true, 0},    {">", "", true, false, 1},
        {"<", "", false, true, -1},   {"ge(", ")", true, false, 0},  {"le(", ")", false, true, 0},
        {"gt(", ")", true, false, 1}, {"lt(", ")", false, true, -1}, {"", "", true, true, 0},
    };
    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        size_t skipped = strlen(FORMS[i].opening);
        if (strncmp(text, FORMS[i].opening, skipped) != 0)
            continue;
        Slice digits = slice_of(text + skipped, strspn(text + skipped, "0123456789"));
        int64_t count = 0;
        if (strcmp(text + skipped + digits.length, FORMS[i].closing) != 0 ||
            !text_to_number(digits, &count) || count > INT32_MAX)
            break;
        wish->nodes_least = FORMS[i].has_least ? count + FORMS[i].shift : 0;
        wish->nodes_most = FORMS[i].has_most ? count + FORMS[i].shift : INT64_MAX;
        return NULL;
    }
    return error_new(ERROR_ILLEGAL_ARGUMENT,
                     "parameter [wait_for_nodes] must be like [3] or [>=3], but is [%s]", text);
}

static Error *read_wish(Params *params, Wish *wish) {
    const char *active = param_text(params, "wait_for_active_shards");
    const char *nodes = param_text(params, "wait_for_nodes");
    wish->worst = (Color)param_choice(params, "wait_for_status", COLOR_WORDS, COLOR_RED);
    wish->lists_indices = param_choice(params, "level", "cluster indices", 0);
    wish->all_active = active && !strcmp(active, "all");
    if (!wish->all_active)
        wish->active_least = param_number(params, "wait_for_active_shards", 0, INT32_MAX, 0);
    wish->nodes_most = INT64_MAX;
    TRY(params_check(params));
    return nodes ? read_node_range(nodes, wish) : NULL;
}

static void put_counts(Buffer *out, ShardCounts counts) {
    buffer_printf(out,
                  "\"active_primary_shards\":%lld,\"active_shards\":%lld,\"relocating_shards\":0,"
                  "\"initializing_shards\":0,\"unassigned_shards\":%lld",
                  (long long)counts.primaries, (long long)counts.active, (long long)counts.unassigned);
}

static void put_indices(Buffer *out, const Health *health, const Views *views) {
    buffer_append_text(out, ",\"indices\":{");
    VEC_EACH (view, *views) {
        if (view != views->items)
            buffer_append_u8(out, ',');
        json_put_text(out, view_name(*view));
        buffer_printf(out, ":{\"status\":\"%s\",\"number_of_shards\":1,\"number_of_replicas\":%lld,",
                      color_name(health_of_view(health, *view)), (long long)MAX(health->members - 1, 0));
        put_counts(out, health_count_shards(health, 1));
        buffer_append_u8(out, '}');
    }
    buffer_append_u8(out, '}');
}

static void put_summary(Buffer *out, const Health *health, ShardCounts counts, bool timed_out) {
    const char *discovered = health->has_primary ? "true" : "false";
    buffer_printf(out,
                  "\"cluster_name\":\"" CLUSTER_NAME "\",\"status\":\"%s\",\"timed_out\":%s,"
                  "\"number_of_nodes\":%lld,\"number_of_data_nodes\":%lld,\"discovered_master\":%s,"
                  "\"discovered_cluster_manager\":%s,",
                  color_name(health->color), timed_out ? "true" : "false", (long long)health->nodes,
                  (long long)health->nodes, discovered, discovered);
    put_counts(out, counts);
    buffer_append_text(out, ",\"delayed_unassigned_shards\":0,\"number_of_pending_tasks\":0,"
                            "\"number_of_in_flight_fetch\":0,\"task_max_waiting_in_queue_millis\":0,"
                            "\"active_shards_percent_as_number\":");
    json_put_double(out, counts.active_percent);
    if (*health->reason) {
        buffer_append_text(out, ",\"reason\":");
        json_put_text(out, health->reason);
    }
}

/* Writes the reply that is due if the wait ends now: a 200 if the wish is met, and otherwise a 408. */
static Error *look(Call *call, const Wish *wish) {
    AUTO_ARENA arena = {0};
    AUTO_VIEWS views = {0};
    Health health = {0};
    TRY(health_read(call, &arena, &health));
    /* A copy, so that a long wait does not fill the call's arena. */
    Call selecting = *call;
    selecting.arena = (Arena){0};
    AUTO(Error) *absent = select_views(&selecting, &views);
    arena_free(&selecting.arena);
    if (absent && absent->kind != ERROR_INDEX_NOT_FOUND)
        return TAKE(absent);

    Health overall = health;
    const Error *fault = absent;
    VEC_EACH (view, views)
        fault = fault ? fault : (*view)->error;
    if (fault) {
        overall.color = COLOR_RED;
        overall.reason = fault->message;
    }
    ShardCounts counts = health_count_shards(&health, views.count);
    bool met = !absent && overall.color <= wish->worst && health.nodes >= wish->nodes_least &&
               health.nodes <= wish->nodes_most && counts.active >= wish->active_least &&
               !(wish->all_active && counts.unassigned);
    call->response->status = met ? 200 : 408;
    call->out->length = 0;
    buffer_append_u8(call->out, '{');
    put_summary(call->out, &overall, counts, !met);
    if (wish->lists_indices)
        put_indices(call->out, &health, &views);
    buffer_append_u8(call->out, '}');
    return NULL;
}

static Error *wait_for(Call *call, const Wish *wish, Millis deadline) {
    for (Millis left = deadline - clock_now(); left > 0 && call->response->status != 200;
         left = deadline - clock_now()) {
        if (call->api->draining)
            return error_new(ERROR_UNAVAILABLE, "the node is shutting down");
        usleep((useconds_t)MIN(left, POLL_MS) * 1000);
        TRY(look(call, wish));
    }
    return NULL;
}

Error *handle_health(Call *call) {
    Millis timeout = param_duration(&call->params, "timeout", TIMEOUT_DEFAULT_MS);
    Millis deadline = clock_now() + MIN(timeout, TIMEOUT_MAX_MS);
    Wish wish = {0};
    TRY(read_wish(&call->params, &wish));
    TRY(look(call, &wish));
    if (call->response->status == 200)
        return NULL;
    TRY(call_begin_wait(call));
    Error *error = wait_for(call, &wish, deadline);
    call_end_wait(call);
    return error;
}
