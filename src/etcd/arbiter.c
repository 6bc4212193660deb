#include "etcd/arbiter.h"

#include <inttypes.h>
#include <nettle/base64.h>

#include "etcd/gateway.h"

enum {
    EXCHANGE_MS = 4000,
    ID_DIGITS = 16,
};

typedef struct {
    Arbiter arbiter;
    Gateway *gateway;
    char *state_key, *lease_key;
    int64_t lease; /* etcd's id of the last one granted to this process; 0 once it is known to be dead */
} Etcd;

typedef struct {
    char *value; /* NULL, and the numbers 0, if there is no such key */
    int64_t revision, lease;
} Entry;

/* Both keys, at the end of one transaction. */
typedef struct {
    Entry state, lease;
} Keys;

static void keys_free(Keys *keys) {
    free(keys->state.value);
    free(keys->lease.value);
    *keys = (Keys){0};
}

/* The gateway spells bytes in base64 and 64-bit numbers as strings, and leaves out what is empty or 0. */
static json_t *spell_bytes(const char *text) {
    size_t length = strlen(text);
    AUTO_FREE char *encoded = xcalloc(BASE64_ENCODE_RAW_LENGTH(length) + 1, 1);
    base64_encode_raw(encoded, length, (const uint8_t *)text);
    return json_string(encoded);
}

static json_t *spell_number(int64_t number) {
    return json_sprintf("%" PRId64, number);
}

static int64_t number_at(const json_t *object, const char *name) {
    return strtoll(json_string_value(json_object_get(object, name)) ?: "0", NULL, 10);
}

static Error *read_entry(const json_t *response, const char *key, Entry *entry) {
    const json_t *range = json_object_get(response, "response_range");
    if (!json_is_object(range))
        return error_new(ERROR_PROTOCOL, "the reply says nothing of %s", key);
    const json_t *found = json_array_get(json_object_get(range, "kvs"), 0);
    if (!found)
        return NULL;
    const char *encoded = json_string_value(json_object_get(found, "value")) ?: "";
    size_t length = BASE64_DECODE_LENGTH(strlen(encoded));
    *entry = (Entry){xcalloc(length + 1, 1), number_at(found, "mod_revision"), number_at(found, "lease")};
    struct base64_decode_ctx decoder;
    base64_decode_init(&decoder);
    if (!base64_decode_update(&decoder, &length, (uint8_t *)entry->value, strlen(encoded), encoded) ||
        !base64_decode_final(&decoder) || entry->revision <= 0)
        return error_new(ERROR_PROTOCOL, "the reply about %s is malformed", key);
    if (length > ARBITER_STATE_MAX || strlen(entry->value) != length)
        return error_new(ERROR_DAMAGED, "%s is not text of at most %d bytes", key, ARBITER_STATE_MAX);
    return NULL;
}

static json_t *with_reads(const Etcd *etcd, json_t *operations) {
    const char *const keys[] = {etcd->state_key, etcd->lease_key};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        json_array_append_new(operations, json_pack("{s{so}}", "request_range", "key", spell_bytes(keys[i])));
    return operations;
}

/* Takes the transaction, each branch of which ends with both reads. */
static Error *transact(Etcd *etcd, json_t *transaction, Keys *keys) {
    AUTO_REPLY *reply = NULL;
    TRY(gateway_call(etcd->gateway, "kv/txn", transaction, &reply));
    const json_t *responses = json_object_get(reply, "responses");
    size_t count = MAX(json_array_size(responses), 2);
    keys_free(keys);
    TRY(read_entry(json_array_get(responses, count - 2), etcd->state_key, &keys->state));
    return read_entry(json_array_get(responses, count - 1), etcd->lease_key, &keys->lease);
}

/* Linearizable. A transaction with a write in any branch would go through etcd's log, taken or not. */
static Error *read_keys(Etcd *etcd, Keys *keys) {
    return transact(etcd, json_pack("{so}", "success", with_reads(etcd, json_array())), keys);
}

static json_t *if_unchanged(const Etcd *etcd, const char *key, int64_t revision, json_t *changes) {
    return json_pack("{s[{so ss ss so}] so so}", "compare", "key", spell_bytes(key), "target", "MOD",
                     "result", "EQUAL", "mod_revision", spell_number(revision), "success",
                     with_reads(etcd, changes), "failure", with_reads(etcd, json_array()));
}

static json_t *put(const char *key, const char *value, int64_t lease) {
    return json_pack("{s{so so so}}", "request_put", "key", spell_bytes(key), "value", spell_bytes(value),
                     "lease", spell_number(lease));
}

static json_t *put_holder(const Etcd *etcd, uint64_t node_id) {
    AUTO_FREE char *name = xformat("%016" PRIx64, node_id);
    return put(etcd->lease_key, name, etcd->lease);
}

/* What no node wrote counts as free: a key that never expires would stop every failover. */
static uint64_t holder_of(const Entry *entry) {
    bool is_id =
        entry->value && strspn(entry->value, "0123456789abcdef") == ID_DIGITS && !entry->value[ID_DIGITS];
    return is_id && entry->lease ? strtoull(entry->value, NULL, 16) : 0;
}

static Error *renew_lease(Etcd *etcd) {
    if (!etcd->lease)
        return NULL;
    AUTO_REPLY *reply = NULL;
    TRY(gateway_call(etcd->gateway, "lease/keepalive", json_pack("{so}", "ID", spell_number(etcd->lease)),
                     &reply));
    if (number_at(reply, "TTL") <= 0)
        etcd->lease = 0;
    return NULL;
}

static Error *ensure_lease(Etcd *etcd) {
    if (etcd->lease)
        return NULL;
    AUTO_REPLY *reply = NULL;
    json_t *request = json_pack("{so}", "TTL", spell_number(ARBITER_LEASE_MS / 1000));
    TRY(gateway_call(etcd->gateway, "lease/grant", request, &reply));
    etcd->lease = number_at(reply, "ID");
    return etcd->lease ? NULL : error_new(ERROR_PROTOCOL, "it granted no lease");
}

static Error *swap_state(Etcd *etcd, const ArbiterQuestion *question, Keys *keys) {
    if (question->wants_lease)
        TRY(ensure_lease(etcd));
    json_t *changes = json_pack("[o]", put(etcd->state_key, question->state, 0));
    if (question->wants_lease)
        json_array_append_new(changes, put_holder(etcd, question->node_id));
    return transact(etcd, if_unchanged(etcd, etcd->state_key, question->revision, changes), keys);
}

/* Takes the lease or gives it up, if the keys show that there is need. */
static Error *settle_lease(Etcd *etcd, const ArbiterQuestion *question, Keys *keys) {
    uint64_t holder = holder_of(&keys->lease);
    bool is_named = holder == question->node_id;
    json_t *change;
    /* After a restart, the key has this node's name and the last process's lease. */
    if (question->wants_lease && (!holder || (is_named && keys->lease.lease != etcd->lease))) {
        TRY(ensure_lease(etcd));
        change = put_holder(etcd, question->node_id);
    } else if (!question->wants_lease && is_named) {
        change = json_pack("{s{so}}", "request_delete_range", "key", spell_bytes(etcd->lease_key));
    } else {
        return NULL;
    }
    json_t *transaction = if_unchanged(etcd, etcd->lease_key, keys->lease.revision, json_pack("[o]", change));
    return transact(etcd, transaction, keys);
}

static Error *exchange(Arbiter *arbiter, const ArbiterQuestion *question, ArbiterAnswer *answer) {
    Etcd *etcd = (Etcd *)arbiter;
    __attribute__((cleanup(keys_free))) Keys keys = {0};
    gateway_allow(etcd->gateway, EXCHANGE_MS);
    if (question->wants_lease)
        TRY(renew_lease(etcd));
    TRY(question->state ? swap_state(etcd, question, &keys) : read_keys(etcd, &keys));
    if (question->node_id)
        TRY(settle_lease(etcd, question, &keys));
    *answer = (ArbiterAnswer){TAKE(keys.state.value), keys.state.revision, holder_of(&keys.lease)};
    return NULL;
}

Error *etcd_arbiter_new(const EtcdSettings *settings, Arbiter **arbiter) {
    AUTO_FREE Etcd *etcd = NEW(Etcd);
    TRY(gateway_new(settings, &etcd->arbiter.cancelled, &etcd->gateway));
    const char *prefix = settings->prefix ?: ETCD_DEFAULT_PREFIX;
    int length = (int)strlen(prefix);
    while (length && prefix[length - 1] == '/')
        length--;
    etcd->state_key = xformat("%.*s/state", length, prefix);
    etcd->lease_key = xformat("%.*s/lease", length, prefix);
    etcd->arbiter.exchange = exchange;
    *arbiter = (Arbiter *)TAKE(etcd);
    return NULL;
}

void etcd_arbiter_free(Arbiter *arbiter) {
    Etcd *etcd = (Etcd *)arbiter;
    if (!etcd)
        return;
    gateway_free(etcd->gateway);
    free(etcd->state_key);
    free(etcd->lease_key);
    free(etcd);
}
