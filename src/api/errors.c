#include "api/errors.h"

#include "common/json_out.h"

typedef struct {
    int status;
    const char *type;
    bool names_index;
    const char *wrapper; /* the outer type, where OpenSearch gives this one only as the cause */
    const char *note;    /* what the client must be told, if the message does not say it */
} ErrorShape;

static const ErrorShape SHAPES[] = {
    [ERROR_IO] = {500, "i_o_exception"},
    [ERROR_NO_SPACE] = {500, "i_o_exception"},
    [ERROR_NO_FILE] = {500, "no_such_file_exception"},
    [ERROR_SYNC] = {500, "i_o_exception"},
    [ERROR_DAMAGED] = {500, "corrupt_index_exception", true},
    [ERROR_PROTOCOL] = {500, "transport_exception"},
    [ERROR_JSON] = {400, "json_parse_exception"},
    [ERROR_PARSING] = {400, "parsing_exception"},
    [ERROR_ILLEGAL_ARGUMENT] = {400, "illegal_argument_exception"},
    [ERROR_VALIDATION] = {400, "action_request_validation_exception"},
    [ERROR_MAPPER_PARSING] = {400, "mapper_parsing_exception"},
    [ERROR_STRICT_MAPPING] = {400, "strict_dynamic_mapping_exception"},
    [ERROR_QUERY] = {400, "query_shard_exception", true, "search_phase_execution_exception"},
    [ERROR_INDEX_NOT_FOUND] = {404, "index_not_found_exception", true},
    [ERROR_INDEX_EXISTS] = {400, "resource_already_exists_exception", true},
    [ERROR_INDEX_NAME] = {400, "invalid_index_name_exception", true},
    [ERROR_VERSION_CONFLICT] = {409, "version_conflict_engine_exception", true},
    [ERROR_DOCUMENT_MISSING] = {404, "document_missing_exception", true},
    [ERROR_TOO_LARGE] = {413, "content_too_large_exception"},
    [ERROR_BUSY] = {429, "rejected_execution_exception"},
    [ERROR_NOT_PRIMARY] = {503, "unavailable_shards_exception"},
    [ERROR_UNAVAILABLE] = {503, "unavailable_shards_exception"},
    [ERROR_OUTCOME_UNKNOWN] = {500, "outcome_unknown_exception", .note = "the outcome is unknown"},
    [ERROR_REFUSED] = {409, "operation_refused_exception"},
    [ERROR_NOT_RETAINED] = {404, "resource_not_found_exception", true},
    [ERROR_REPOSITORY] = {500, "repository_exception"},
    [ERROR_REPOSITORY_MISSING] = {404, "repository_missing_exception"},
    [ERROR_VERIFICATION] = {500, "repository_verification_exception"},
    [ERROR_SNAPSHOT] = {500, "snapshot_exception"},
    [ERROR_SNAPSHOT_MISSING] = {404, "snapshot_missing_exception"},
    [ERROR_SNAPSHOT_NAME] = {400, "invalid_snapshot_name_exception"},
    [ERROR_SNAPSHOT_IN_USE] = {409, "concurrent_snapshot_execution_exception"},
    [ERROR_RESTORE] = {500, "snapshot_restore_exception"},
};
_Static_assert(COUNT_OF(SHAPES) == ERROR_KIND_COUNT, "every kind of error has a shape");

int error_status(const Error *error) {
    return SHAPES[error->kind].status;
}

/* An object's members, without its braces. */
static void put_members(Buffer *out, const char *type, const char *reason, const char *index) {
    buffer_printf(out, "\"type\":\"%s\",\"reason\":", type);
    json_put_text(out, reason);
    if (index) {
        buffer_append_text(out, ",\"index\":");
        json_put_text(out, index);
    }
}

static void put_cause(Buffer *out, const ErrorShape *shape, const char *message, const char *index) {
    bool lacks_note = shape->note && !strstr(message, shape->note);
    AUTO_FREE char *noted = lacks_note ? xformat("%s: %s", shape->note, message) : NULL;
    put_members(out, shape->type, noted ? noted : message, shape->names_index ? index : NULL);
}

void error_put(Buffer *out, const Error *error, const char *index) {
    buffer_append_u8(out, '{');
    put_cause(out, &SHAPES[error->kind], error->message, index);
    buffer_append_u8(out, '}');
}

static void respond(HttpResponse *response, const ErrorShape *shape, const char *message, const char *index) {
    Buffer *out = &response->body;
    response->status = shape->status;
    response->is_text = false;
    out->length = 0;
    buffer_append_text(out, "{\"error\":{\"root_cause\":[{");
    put_cause(out, shape, message, index);
    buffer_append_text(out, "}],");
    if (shape->wrapper)
        put_members(out, shape->wrapper, message, NULL);
    else
        put_cause(out, shape, message, index);
    buffer_printf(out, "},\"status\":%d}", shape->status);
}

void error_respond(HttpResponse *response, const Error *error, const char *index) {
    respond(response, &SHAPES[error->kind], error->message, index);
}

void error_respond_refusal(HttpResponse *response, const char *reason) {
    ErrorShape shape = {response->status, SHAPES[ERROR_ILLEGAL_ARGUMENT].type};
    if (response->status == 408)
        shape.type = "timeout_exception";
    else if (response->status == 413 || response->status == 431)
        shape.type = SHAPES[ERROR_TOO_LARGE].type;
    else if (response->status == 429)
        shape.type = SHAPES[ERROR_BUSY].type;
    else if (response->status == 503)
        shape.type = "node_closed_exception";
    respond(response, &shape, reason, NULL);
}

Error *error_invalid(const char *reason) {
    return error_new(ERROR_VALIDATION, "Validation Failed: 1: %s;", reason);
}

Error *error_no_index(const char *name) {
    return error_new(ERROR_INDEX_NOT_FOUND, "no such index [%s]", name);
}
