/* Indices and their definitions: create, get and delete; _mapping and _settings. */
#include "api/errors.h"
#include "api/routes/handlers.h"
#include "api/selection.h"
#include "api/text.h"
#include "common/json_in.h"
#include "common/json_out.h"

static Error *acknowledge(Call *call, Requests *requests) {
    TRY(run_selected(call, requests));
    buffer_append_text(call->out, "{\"acknowledged\":true}");
    return NULL;
}

static Slice copy_json(Request *request, const json_t *value) {
    AUTO_BUFFER text = {0};
    put_json(&text, value);
    return request_copy(request, buffer_slice(&text));
}

static Error *read_definition(json_t *body, Request *request) {
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (body, key, value) {
        if (text_find_word("mappings settings aliases", slice_from_text(key)) < 0)
            return error_new(ERROR_PARSING, "unknown key [%s] for create index", key);
        if (!json_is_object(value))
            return error_new(ERROR_PARSING, "key [%s] must be an object", key);
        if (!strcmp(key, "mappings"))
            request->mapping = copy_json(request, value);
        else if (!strcmp(key, "settings"))
            request->settings = copy_json(request, value);
        else if (json_object_size(value))
            return error_new(ERROR_ILLEGAL_ARGUMENT, "[aliases] are not supported");
    }
    return NULL;
}

Error *handle_create_index(Call *call) {
    TRY(index_name_check(slice_from_text(call->index)));
    AUTO(json_t) *body = NULL;
    TRY(call_read_body(call, &body));
    AUTO(Request) *request = request_new(REQUEST_CREATE_INDEX, call->index);
    TRY(read_definition(body, request));
    TRY(call_run(call, request));
    buffer_printf(call->out, "{\"acknowledged\":true,\"shards_acknowledged\":%s,\"index\":",
                  request->copies.failed ? "false" : "true");
    json_put_text(call->out, call->index);
    buffer_append_u8(call->out, '}');
    return NULL;
}

Error *handle_delete_index(Call *call) {
    AUTO_REQUESTS requests = {0};
    TRY(select_requests(call, REQUEST_DELETE_INDEX, &requests));
    return acknowledge(call, &requests);
}

Error *handle_index_exists(Call *call) {
    AUTO_VIEWS views = {0};
    TRY(select_views(call, &views));
    return views.count ? NULL : error_no_index(call->index);
}

Error *handle_put_mapping(Call *call) {
    AUTO(json_t) *body = NULL;
    TRY(call_read_body(call, &body));
    AUTO_REQUESTS requests = {0};
    TRY(select_requests(call, REQUEST_PUT_MAPPING, &requests));
    VEC_EACH (request, requests)
        (*request)->mapping = request_copy(*request, call->request->body);
    return acknowledge(call, &requests);
}

static Error *read_flat_settings(const char *canonical, json_t **flat) {
    return json_read_object(slice_from_text(canonical), flat);
}

/* Leaves in the request only the settings that the index does not have yet. */
static Error *drop_existing(Call *call, Request *request) {
    AUTO(View) *view = view_table_get(call->api->backend->views, request->index);
    if (!view)
        return NULL;
    AUTO_FREE char *canonical = NULL;
    TRY(settings_merge(NULL, request->settings, &canonical));
    AUTO(json_t) *wanted = NULL;
    AUTO(json_t) *existing = NULL;
    TRY(read_flat_settings(canonical, &wanted));
    TRY(read_flat_settings(view->checkpoint->index.settings, &existing));
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (existing, key, value)
        json_object_del(wanted, key);
    request->settings = copy_json(request, wanted);
    return NULL;
}

Error *handle_put_settings(Call *call) {
    bool preserve = param_flag(&call->params, "preserve_existing", false);
    AUTO(json_t) *body = NULL;
    TRY(call_read_body(call, &body));
    json_t *wrapped = json_object_size(body) == 1 ? json_object_get(body, "settings") : NULL;
    json_t *settings = json_is_object(wrapped) ? wrapped : body;
    if (!json_object_size(settings))
        return error_invalid("no settings to update");
    AUTO_REQUESTS requests = {0};
    TRY(select_requests(call, REQUEST_PUT_SETTINGS, &requests));
    VEC_EACH (request, requests) {
        (*request)->settings = copy_json(*request, settings);
        if (preserve)
            TRY(drop_existing(call, *request));
    }
    return acknowledge(call, &requests);
}

static bool is_wanted(const Call *call, const char *setting) {
    for (Slice rest = call->name, pattern; text_split(&rest, ',', &pattern);)
        if (slice_is(pattern, "_all") || text_matches(pattern, slice_from_text(setting)))
            return true;
    return !call->name.data;
}

/* A dot opens an object, unless a value has that name already. */
static void set_nested(json_t *object, const char *key, json_t *value) {
    for (const char *dot = strchr(key, '.'); dot; dot = strchr(key, '.')) {
        json_t *inner = json_object_getn(object, key, (size_t)(dot - key));
        if (!inner)
            json_object_setn_new(object, key, (size_t)(dot - key), inner = json_object());
        if (!json_is_object(inner))
            break;
        object = inner;
        key = dot + 1;
    }
    json_object_set(object, key, value);
}

static void put_settings_object(Call *call, const char *member, json_t *flat) {
    bool stays_flat = param_flag(&call->params, "flat_settings", false);
    AUTO(json_t) *shown = json_object();
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (flat, key, value) {
        if (!is_wanted(call, key))
            continue;
        if (stays_flat)
            json_object_set(shown, key, value);
        else
            set_nested(shown, key, value);
    }
    buffer_printf(call->out, "\"%s\":", member);
    put_json(call->out, shown);
}

static Error *put_settings(Call *call, const IndexDefinition *index) {
    AUTO(json_t) *flat = NULL;
    TRY(read_flat_settings(index->settings, &flat));
    AUTO_FREE char *created = xformat("%lld", (long long)index->created_ms);
    IndexUuid uuid = index_uuid(index);
    AUTO(json_t) *implied = json_pack("{s:s,s:s,s:s,s:s,s:s}", "index.number_of_shards", "1",
                                      "index.number_of_replicas", "1", "index.creation_date", created,
                                      "index.uuid", uuid.text, "index.provided_name", index->name);
    json_object_update_missing(flat, implied);
    put_settings_object(call, "settings", flat);
    return params_check(&call->params);
}

static Error *put_mappings(Call *call, const IndexDefinition *index) {
    buffer_append_text(call->out, "\"mappings\":");
    buffer_append_text(call->out, index->mapping);
    return NULL;
}

static Error *put_definition(Call *call, const IndexDefinition *index) {
    buffer_append_text(call->out, "\"aliases\":{},");
    TRY(put_mappings(call, index));
    buffer_append_u8(call->out, ',');
    return put_settings(call, index);
}

static Error *describe_each(Call *call, Error *(*put_members)(Call *call, const IndexDefinition *index)) {
    AUTO_VIEWS views = {0};
    TRY(select_views(call, &views));
    buffer_append_u8(call->out, '{');
    VEC_EACH (view, views) {
        if (view != views.items)
            buffer_append_u8(call->out, ',');
        json_put_text(call->out, view_name(*view));
        buffer_append_text(call->out, ":{");
        TRY(put_members(call, &(*view)->checkpoint->index));
        buffer_append_u8(call->out, '}');
    }
    buffer_append_u8(call->out, '}');
    return NULL;
}

Error *handle_get_index(Call *call) {
    return describe_each(call, put_definition);
}

Error *handle_get_mapping(Call *call) {
    return describe_each(call, put_mappings);
}

Error *handle_get_settings(Call *call) {
    return describe_each(call, put_settings);
}
