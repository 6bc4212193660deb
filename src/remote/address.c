#include "remote/address.h"

#include <ctype.h>

void address_free(StoreAddress *address) {
    free(address->bucket);
    free(address->path);
    *address = (StoreAddress){0};
}

static bool is_plain(uint8_t byte, const char *others) {
    return byte && byte < 0x80 && (isalnum(byte) || strchr(others, byte));
}

bool address_is_name(Slice name) {
    for (size_t i = 0; i < name.length; i++)
        if (!is_plain(name.data[i], "._-"))
            return false;
    return name.length > 0 && name.length < OBJECT_KEY_MAX && name.data[0] != '.';
}

Error *address_check_key(const char *key) {
    const char *slash = strchr(key, '/');
    if (slash && strlen(key) < OBJECT_KEY_MAX && address_is_name(slice_of(key, (size_t)(slash - key))) &&
        address_is_name(slice_from_text(slash + 1)))
        return NULL;
    return error_new(ERROR_ILLEGAL_ARGUMENT, "not a valid key");
}

Error *address_check_folder(const char *folder) {
    return address_is_name(slice_from_text(folder)) ? NULL
                                                    : error_new(ERROR_ILLEGAL_ARGUMENT, "not a valid folder");
}

static int by_bytes(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

void address_sort_names(Names *names, size_t first) {
    if (names->count > first)
        qsort(names->items + first, names->count - first, sizeof *names->items, by_bytes);
}

void address_escape(Buffer *out, const char *text, const char *also_plain) {
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        if (is_plain(*at, "-._~") || strchr(also_plain, *at))
            buffer_append_u8(out, *at);
        else
            buffer_printf(out, "%%%02X", *at);
    }
}

static Error *unescape(const char *text, Buffer *plain) {
    for (; *text; text++) {
        uint8_t byte = (uint8_t)*text;
        if (byte == '%') {
            if (!isxdigit((uint8_t)text[1]) || !isxdigit((uint8_t)text[2]))
                return error_new(ERROR_ILLEGAL_ARGUMENT,
                                 "a '%%' in a store's URL must be followed by two hexadecimal digits");
            byte = (uint8_t)strtoul((const char[]){text[1], text[2], 0}, NULL, 16);
            text += 2;
        }
        if (byte < ' ' || byte == 0x7f)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "a store's URL may not hold a control character");
        buffer_append_u8(plain, byte);
    }
    return NULL;
}

static Error *parse_folder(const char *rest, StoreAddress *address) {
    if (rest[0] != '/')
        return error_new(ERROR_ILLEGAL_ARGUMENT, "a folder's URL needs an absolute path: file:///path");
    AUTO_BUFFER path = {0};
    TRY(unescape(rest, &path));
    address->path = xstrdup(buffer_text(&path));
    return NULL;
}

static Error *parse_bucket(const char *rest, StoreAddress *address) {
    Slice bucket = slice_of(rest, strcspn(rest, "/"));
    if (strchr(rest, '@') || strpbrk(rest, "?#"))
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "an s3:// URL takes no credentials or options, which come from "
                         "the AWS_* variables; escape any '@', '?' or '#' in its prefix");
    if (!address_is_name(bucket) || bucket.length > 255)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "an s3:// URL starts with a bucket's name, of letters, digits, '.', '-' and '_'");
    AUTO_BUFFER prefix = {0};
    TRY(unescape(rest + bucket.length, &prefix));
    if (!prefix.length || prefix.data[prefix.length - 1] != '/')
        buffer_append_u8(&prefix, '/');
    const char *text = buffer_text(&prefix);
    /* Proxies and servers disagree on what these mean. */
    if (strstr(text, "//") || strstr(text, "/./") || strstr(text, "/../"))
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "no part of an s3:// URL's prefix may be empty, '.' or '..'");
    if (strlen(text + 1) > ADDRESS_PREFIX_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "an s3:// URL's prefix is over %d bytes",
                         ADDRESS_PREFIX_MAX);
    address->bucket = xformat("%.*s", SLICE_ARGS(bucket));
    address->path = xstrdup(text + 1);
    return NULL;
}

Error *store_address_parse(const char *url, StoreAddress *address) {
    if (strlen(url) > ADDRESS_URL_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "a store's URL is over %d bytes", ADDRESS_URL_MAX);
    if (strncmp(url, "file://", 7) == 0)
        return parse_folder(url + 7, address);
    if (strncmp(url, "s3://", 5) == 0)
        return parse_bucket(url + 5, address);
    return error_new(ERROR_ILLEGAL_ARGUMENT, "a store's URL is file:///path or s3://bucket/prefix");
}
