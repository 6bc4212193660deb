#include "common/utf8.h"
#include "primary/snapshots/internal.h"
#include "remote/address.h"

#define BAD(...) error_new(ERROR_REPOSITORY, __VA_ARGS__)

enum {
    VALUE_BYTES_MAX = 1024
};

typedef struct {
    const char *name;
    const char *type;    /* NULL for both */
    const char *allowed; /* a list, or NULL for any value */
} RepositorySetting;

static const RepositorySetting SETTINGS[] = {
    {"location", "fs"},
    {"bucket", "s3"},
    {"base_path", "s3"},
    {"readonly", NULL, "true,false"},

    /* These cannot change an answer, and are only kept. */
    {"compress", NULL, "true,false"},
    {"chunk_size"},
    {"io_buffer_size"},
    {"max_snapshot_bytes_per_sec"},
    {"max_restore_bytes_per_sec"},
    {"buffer_size", "s3"},

    /* Only the value that holds anyway is accepted. */
    {"client", "s3", "default"},
    {"storage_class", "s3", "standard"},
    {"canned_acl", "s3", "private"},
    {"server_side_encryption", "s3", "false"},
    {"remote_store_index_shallow_copy", NULL, "false"},
};

static Error *check_setting(const char *type, const char *name, const char *value) {
    const RepositorySetting *setting = SETTINGS, *end = SETTINGS + COUNT_OF(SETTINGS);
    while (setting < end && (strcmp(setting->name, name) != 0 || strcmp(setting->type ?: type, type) != 0))
        setting++;
    if (setting == end)
        return BAD("the setting [%.*s] is not supported for the type [%s]%s",
                   EXCERPT_ARGS(slice_from_text(name)), type,
                   strcmp(type, "s3") == 0
                       ? "; the endpoint, region and credentials come from the AWS_* variables"
                       : "");
    if (!value || strlen(value) > VALUE_BYTES_MAX)
        return BAD("the setting [%s] must be one value, as text of at most %d bytes", name, VALUE_BYTES_MAX);
    if (setting->allowed && !pattern_list_picks(setting->allowed, value))
        return BAD("the setting [%s] must be one of [%s], not [%s]", name, setting->allowed, value);
    return NULL;
}

static char *spell(const json_t *value) {
    if (json_is_string(value))
        return strlen(json_string_value(value)) == json_string_length(value)
                   ? xstrdup(json_string_value(value))
                   : NULL;
    return json_is_number(value) || json_is_boolean(value) ? json_dumps(value, JSON_ENCODE_ANY) : NULL;
}

/* Appends each part with a '/' in front, but for empty ones and ".". False if one is "..". */
static bool append_parts(Buffer *out, const char *path, size_t *count) {
    while (*(path += strspn(path, "/"))) {
        Slice part = slice_of(path, strcspn(path, "/"));
        path += part.length;
        if (slice_is(part, ".."))
            return false;
        if (slice_is(part, "."))
            continue;
        buffer_printf(out, "/%.*s", SLICE_ARGS(part));
        ++*count;
    }
    return true;
}

static Error *locate_folder(const char *root, const char *location, Buffer *url, size_t *depth) {
    if (!*location)
        return BAD("missing location");
    if (!root)
        return BAD("an [fs] repository needs a primary that was started with --repository-root");
    AUTO_BUFFER base = {0};
    AUTO_BUFFER path = {0};
    size_t base_depth = 0;
    if (!append_parts(&base, root, &base_depth))
        return BAD("--repository-root must not contain '..'");
    if (location[0] != '/') {
        buffer_append_slice(&path, buffer_slice(&base));
        *depth = base_depth;
    }
    if (!append_parts(&path, location, depth))
        return BAD("location [%s] must not contain '..'", location);
    const char *text = buffer_text(&path);
    if (strncmp(text, buffer_text(&base), base.length) != 0 ||
        (text[base.length] && text[base.length] != '/'))
        return BAD("location [%s] is not inside --repository-root", location);
    *depth -= base_depth;
    buffer_append_text(url, "file://");
    address_escape(url, *text ? text : "/", "/");
    return NULL;
}

static Error *locate_bucket(const char *bucket, const char *base_path, Buffer *url) {
    if (!address_is_name(slice_from_text(bucket)))
        return *bucket ? BAD("[%s] is not the name of a bucket", bucket) : BAD("missing bucket");
    AUTO_BUFFER path = {0};
    if (!append_parts(&path, base_path, &(size_t){0}))
        return BAD("base_path [%s] must not contain '..'", base_path);
    buffer_printf(url, "s3://%s", bucket);
    address_escape(url, buffer_text(&path), "/");
    return NULL;
}

static bool is_same_store(const StoreAddress *a, const char *url) {
    AUTO_ADDRESS b = {0};
    AUTO(Error) *error = store_address_parse(url, &b);
    AUTO_BUFFER path_a = {0};
    AUTO_BUFFER path_b = {0};
    return !error && strcmp(a->bucket ?: "", b.bucket ?: "") == 0 &&
           append_parts(&path_a, a->path, &(size_t){0}) && append_parts(&path_b, b.path, &(size_t){0}) &&
           slice_equal(buffer_slice(&path_a), buffer_slice(&path_b));
}

Error *settings_locate(const Config *config, json_t *definition, Place *place) {
    const char *type = field_text(definition, "type"), *name;
    bool is_folder = strcmp(type, "fs") == 0;
    if (!is_folder && strcmp(type, "s3") != 0)
        return BAD("repository type [%.*s] does not exist: the types are [fs] and [s3]",
                   EXCERPT_ARGS(slice_from_text(type)));
    json_t *settings = json_object_get(definition, "settings"), *value;
    json_object_foreach (settings, name, value) {
        AUTO_FREE char *text = spell(value);
        TRY(check_setting(type, name, text));
        json_object_set_new(settings, name, json_string(text));
    }
    AUTO_BUFFER url = {0};
    *place = (Place){.readonly = strcmp(field_text(settings, "readonly"), "true") == 0};
    TRY(is_folder
            ? locate_folder(config->repository_root, field_text(settings, "location"), &url, &place->depth)
            : locate_bucket(field_text(settings, "bucket"), field_text(settings, "base_path"), &url));
    AUTO_ADDRESS address = {0};
    AUTO(Error) *error = store_address_parse(buffer_text(&url), &address);
    if (error)
        return BAD("%s", error->message);
    /* Each removes files that it does not know. */
    if (config->remote && is_same_store(&address, config->remote))
        return BAD("%s is the --remote store: a repository needs a place of its own", buffer_text(&url));
    place->url = xstrdup(buffer_text(&url));
    return NULL;
}
