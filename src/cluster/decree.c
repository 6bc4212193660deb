#include "cluster/decree.h"

#include <stdio.h>

#include "common/json_in.h"
#include "store/describe.h"

enum {
    DECREE_VERSION = 1
};

void decree_free(Decree *decree) {
    node_ids_free(&decree->in_sync);
    *decree = (Decree){0};
}

char *decree_encode(const Decree *decree) {
    AUTO(json_t) *value =
        json_pack("{si so sI s{so so} so so}", "version", DECREE_VERSION, "cluster_id",
                  describe_id(decree->cluster_id), "term", (json_int_t)decree->term, "primary", "node_id",
                  describe_id(decree->primary_id), "address", describe_text(decree->address), "in_sync",
                  describe_ids(&decree->in_sync), "nonce", describe_id(decree->nonce));
    return json_dumps(value, JSON_COMPACT);
}

/* 0 if it is none. */
static uint64_t read_id(const json_t *value) {
    const char *text = json_string_value(value);
    return text && strlen(text) == 16 && strspn(text, "0123456789abcdef") == 16 ? strtoull(text, NULL, 16)
                                                                                : 0;
}

Error *decree_decode(const char *text, Decree *decree) {
    AUTO(json_t) *value = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
    json_int_t version = json_integer_value(json_object_get(value, "version"));
    if (version > DECREE_VERSION)
        return error_new(ERROR_PROTOCOL,
                         "its state has format version %lld, and this program reads version %d", version,
                         DECREE_VERSION);
    const json_t *primary = json_object_get(value, "primary"), *in_sync = json_object_get(value, "in_sync");
    const char *address = json_string_value(json_object_get(primary, "address"));
    json_int_t term = json_integer_value(json_object_get(value, "term"));
    *decree = (Decree){read_id(json_object_get(value, "cluster_id")), (uint64_t)term,
                       read_id(json_object_get(primary, "node_id")),
                       .nonce = read_id(json_object_get(value, "nonce"))};
    for (size_t i = 0; i < json_array_size(in_sync); i++)
        VEC_PUSH(decree->in_sync, read_id(json_array_get(in_sync, i)));
    if (version != DECREE_VERSION || !decree->cluster_id || term <= 0 || term > INT64_MAX / 2 || !address ||
        strlen(address) >= ADDRESS_MAX || !node_ids_have(&decree->in_sync, decree->primary_id) ||
        node_ids_have(&decree->in_sync, 0)) {
        decree_free(decree);
        return error_new(ERROR_PROTOCOL, "the key \"state\" under this prefix is not one that nrtd wrote");
    }
    snprintf(decree->address, sizeof decree->address, "%s", address);
    return NULL;
}
