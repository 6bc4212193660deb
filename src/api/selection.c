#include "api/selection.h"

#include "api/errors.h"
#include "api/text.h"

typedef struct {
    bool ignore_unavailable, allow_no_indices, expands;
} Options;

static Error *read_options(Params *params, Options *options) {
    options->ignore_unavailable = param_flag(params, "ignore_unavailable", false);
    options->allow_no_indices = param_flag(params, "allow_no_indices", true);
    TRY(params_check(params));
    const char *states = param_text(params, "expand_wildcards");
    options->expands = !states;
    for (Slice rest = slice_from_text(states ? states : ""), state; text_split(&rest, ',', &state);) {
        if (text_find_word("open all closed hidden none", state) < 0)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "No valid expand wildcard value [%.*s]",
                             SLICE_ARGS(state));
        options->expands |= slice_is(state, "open") || slice_is(state, "all");
    }
    return NULL;
}

bool names_one_index(const char *expression) {
    return expression && !strpbrk(expression, ",*") && strcmp(expression, "_all") != 0;
}

static Error *missing(Call *call, Slice name) {
    call->failed_index = (const char *)arena_copy(&call->arena, name).data;
    if (name.length && name.data[0] == '_' && !slice_is(name, "_all"))
        return error_new(ERROR_INDEX_NAME, "Invalid index name [%s], must not start with '_'.",
                         call->failed_index);
    return error_no_index(call->failed_index);
}

/* Sets the mark of every view that matches. False if none does. */
static bool mark(const Views *all, Slice pattern, bool value, bool *chosen) {
    bool any = false;
    for (size_t i = 0; i < all->count; i++) {
        if (text_matches(pattern, slice_from_text(view_name(all->items[i])))) {
            chosen[i] = value;
            any = true;
        }
    }
    return any;
}

static Error *choose(Call *call, const Options *options, const Views *all, bool *chosen) {
    bool after_wildcard = false;
    for (Slice rest = slice_from_text(call->index ? call->index : "_all"), part;
         text_split(&rest, ',', &part);) {
        Slice pattern = slice_is(part, "_all") ? slice_from_text("*") : part;
        if (after_wildcard && part.length && part.data[0] == '-') {
            mark(all, slice_of(part.data + 1, part.length - 1), false, chosen);
        } else if (memchr(pattern.data, '*', pattern.length)) {
            after_wildcard = true;
            if (!(options->expands && mark(all, pattern, true, chosen)) && !options->allow_no_indices)
                return missing(call, part);
        } else if (!mark(all, pattern, true, chosen) && !options->ignore_unavailable) {
            return missing(call, part);
        }
    }
    return NULL;
}

Error *select_views(Call *call, Views *views) {
    Options options = {0};
    TRY(read_options(&call->params, &options));
    View *only = names_one_index(call->index) ? view_table_get(call->api->backend->views, call->index) : NULL;
    if (only) {
        VEC_PUSH(*views, only);
        return NULL;
    }
    AUTO_VIEWS all = {0};
    view_table_list(call->api->backend->views, &all);
    bool *chosen = arena_calloc(&call->arena, all.count + 1, sizeof(bool));
    TRY(choose(call, &options, &all, chosen));
    for (size_t i = 0; i < all.count; i++)
        if (chosen[i])
            VEC_PUSH(*views, view_ref(all.items[i]));
    if (!views->count && !options.allow_no_indices)
        return missing(call, slice_from_text(call->index ? call->index : "_all"));
    return NULL;
}

void requests_free(Requests *requests) {
    VEC_EACH (request, *requests)
        request_free(*request);
    VEC_FREE(*requests);
}

Error *select_requests(Call *call, RequestKind kind, Requests *requests) {
    /* The primary knows better than a replica that is behind whether one index exists. */
    if (names_one_index(call->index)) {
        Options options = {0};
        TRY(read_options(&call->params, &options));
        VEC_PUSH(*requests, request_new(kind, call->index));
        return NULL;
    }
    AUTO_VIEWS views = {0};
    TRY(select_views(call, &views));
    VEC_EACH (view, views)
        VEC_PUSH(*requests, request_new(kind, view_name(*view)));
    return NULL;
}

Error *run_selected(Call *call, Requests *requests) {
    Options options = {0};
    TRY(read_options(&call->params, &options));
    bool may_be_absent =
        !names_one_index(call->index) || (options.ignore_unavailable && options.allow_no_indices);
    call_run_all(call, requests->items, requests->count);
    VEC_EACH (each, *requests) {
        Request *request = *each;
        if (request->error && !(may_be_absent && request->error->kind == ERROR_INDEX_NOT_FOUND)) {
            call->failed_index = arena_text(&call->arena, request->index);
            return TAKE(request->error);
        }
    }
    return NULL;
}

IndexUuid index_uuid(const IndexDefinition *index) {
    IndexUuid uuid = {0};
    text_put_base64(uuid.text, index->id, 11);
    text_put_base64(uuid.text + 11, (uint64_t)index->created_ms, 11);
    return uuid;
}
