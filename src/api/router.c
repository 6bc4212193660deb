#include "api/router.h"

#include "api/errors.h"
#include "api/pretty.h"
#include "api/routes/routes.h"
#include "api/text.h"
#include "common/json_out.h"

#define TREE_BODY_MAX (8 * MIB)
enum {
    SEGMENTS_MAX = 6
};

typedef struct {
    Slice segments[SEGMENTS_MAX];
    size_t count;
} Path;

/* Splits before unescaping, so that an id may hold a slash. Only a last segment may be empty: were
 * "/index/_doc//" or "//_search" tidied up, a client's empty variable would reach another route. */
static Error *read_path(Slice escaped, Arena *arena, Path *path) {
    Slice segment = {0};
    text_split(&escaped, '/', &segment);
    while (path->count < SEGMENTS_MAX && text_split(&escaped, '/', &segment))
        TRY(text_unescape(segment, false, arena, &path->segments[path->count++]));
    return NULL;
}

/* Sets the call's `index` and `name` if the path fits. */
static bool match(const char *pattern, const Path *path, Call *call) {
    Slice index = {0}, name = {0};
    for (size_t i = 0; i < path->count; i++) {
        Slice segment = path->segments[i];
        if (!pattern[0] || !pattern[1] || !segment.length)
            return false;
        const char *end = strchrnul(++pattern, '/');
        if (pattern[0] == '{')
            *(pattern[1] == 'n' ? &name : &index) = segment;
        else if (!slice_equal(segment, slice_of(pattern, (size_t)(end - pattern))))
            return false;
        pattern = end;
    }
    if (pattern[0] && pattern[1])
        return false;
    call->index = (const char *)index.data;
    call->name = name;
    return !index.data || strlen(call->index) == index.length;
}

/* "/_nodes" is an API that nrtd lacks, not an index. A PUT learns what is wrong with such a name. */
static bool is_unknown_api(const Route *route, const Call *call) {
    return call->index && call->index[0] == '_' && !strcmp(route->path, "/{index}") &&
           strcmp(call->index, "_all") != 0 && call->request->method != METHOD_PUT;
}

/* Without a route for the method, `allowed` gets those that the path has. */
static const Route *find_route(Call *call, const Path *path, unsigned *allowed) {
    const Route *first = ROUTES, *end = ROUTES + ROUTE_COUNT;
    while (first < end && !match(first->path, path, call))
        first++;
    if (first == end || is_unknown_api(first, call))
        return NULL;
    for (const Route *route = first; route < end; route++) {
        if (strcmp(route->path, first->path) != 0)
            continue;
        if (route->methods & call->request->method)
            return route;
        *allowed |= route->methods;
    }
    return NULL;
}

/* OpenSearch gives these two as plain strings. */
static void refuse_route(Call *call, unsigned allowed) {
    const HttpRequest *request = call->request;
    AUTO_BUFFER message = {0};
    buffer_printf(&message, "%s for uri [%.*s] and method [%s]",
                  allowed ? "Incorrect HTTP method" : "no handler found", SLICE_ARGS(request->path),
                  request->method_name);
    if (allowed) {
        buffer_append_text(&message, ", allowed: [");
        http_put_methods(&message, allowed);
        buffer_append_u8(&message, ']');
    }
    call->response->status = allowed ? 405 : 400;
    call->response->allowed = allowed;
    buffer_append_text(call->out, "{\"error\":");
    json_put_string(call->out, buffer_slice(&message));
    buffer_printf(call->out, ",\"status\":%d}", call->response->status);
}

static Error *check_params(const Call *call, const Route *route) {
    for (size_t i = 0; i < call->params.count; i++) {
        const Param *param = &call->params.items[i];
        Slice name = slice_from_text(param->name);
        if (text_find_word(route->params, name) >= 0 || text_find_word(COMMON_PARAMS, name) >= 0)
            continue;
        if (text_find_word(UNSUPPORTED_PARAMS, name) < 0)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "request [%.*s] contains unrecognized parameter: [%s]",
                             SLICE_ARGS(call->request->path), param->name);
        if (strcmp(param->value, "false") != 0)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "parameter [%s] is not supported", param->name);
    }
    return NULL;
}

static Error *check_body(const HttpRequest *request, BodyRule rule) {
    Slice body = text_trim(request->body);
    if (rule == BODY_NONE && body.length && !slice_is(body, "{}"))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "request [%s %.*s] does not support having a body",
                         request->method_name, SLICE_ARGS(request->path));
    if ((rule == BODY_REQUIRED || rule == BODY_DOCUMENTS) && !body.length)
        return error_new(ERROR_PARSING, "request body is required");
    if (text_is_wide(request->body))
        return error_new(ERROR_PARSING, "the request body looks like UTF-16 or UTF-32, but must be UTF-8");
    if (rule != BODY_DOCUMENTS && body.length > TREE_BODY_MAX)
        return error_new(ERROR_TOO_LARGE, "a body without documents may have at most %zu bytes",
                         TREE_BODY_MAX);
    return NULL;
}

static Error *dispatch(Call *call, bool *pretty) {
    TRY(params_parse(call->request->query, &call->arena, &call->params));
    *pretty = param_flag(&call->params, "pretty", false);
    TRY(params_check(&call->params));
    Path path = {0};
    TRY(read_path(call->request->path, &call->arena, &path));
    unsigned allowed = 0;
    const Route *route = find_route(call, &path, &allowed);
    if (!route) {
        refuse_route(call, allowed);
        return NULL;
    }
    TRY(check_params(call, route));
    TRY(check_body(call->request, route->body));
    return route->handler(call);
}

void router_handle(Api *api, const HttpRequest *request, HttpResponse *response) {
    HttpRequest unmarked = *request;
    unmarked.body = text_skip_mark(request->body);
    Call call = {.api = api, .request = &unmarked, .response = response, .out = &response->body};
    bool pretty = false;
    AUTO(Error) *error = dispatch(&call, &pretty);
    if (error)
        error_respond(response, error, call.failed_index ? call.failed_index : call.index);
    if (pretty && !response->is_text && response->body.length)
        pretty_print(&response->body);
    error_free(call.params.error);
    arena_free(&call.arena);
}
