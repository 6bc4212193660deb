/* The repositories that the cluster knows. They are one JSON object, which is logged whole at each change and
 * travels in the catalog. */
#include <inttypes.h>

#include "primary/snapshots/internal.h"

enum {
    REPOSITORIES_MAX = 100,
    REGISTRY_BYTES_MAX = 64 * 1024,
};

typedef struct {
    Errand errand;
    size_t depth;
    bool readonly;
    uint64_t nonce;
    Millis since;
} Registration;

static Error *read_registry(const char *text, json_t **registry) {
    return json_read_object(slice_from_text(*text ? text : "{}"), registry);
}

static Error *repository_missing(const char *name) {
    return error_new(ERROR_REPOSITORY_MISSING, "[%s] missing", name);
}

static Error *open_place(Errand *errand, json_t *definition, Place *place) {
    Runtime *runtime = errand->primary->runtime;
    TRY(settings_locate(&errand->primary->store->config, definition, place));
    errand->url = place->url;
    Error *error = runtime->open_objects(runtime, place->url, &errand->objects);
    if (error)
        error->kind = ERROR_REPOSITORY;
    return error;
}

static Error *open_registered(Errand *errand, Place *place) {
    AUTO(json_t) *registry = NULL;
    TRY(read_registry(errand->primary->store->shown.catalog->repositories, &registry));
    json_t *definition = json_object_get(registry, errand->repository);
    return definition ? open_place(errand, definition, place) : repository_missing(errand->repository);
}

Error *registry_open(Errand *errand, Access access) {
    Place place = {0};
    TRY(open_registered(errand, &place));
    if (access == ACCESS_READ)
        return NULL;
    if (place.readonly)
        return error_new(ERROR_REPOSITORY, "the repository is readonly");
    return errand->primary->runtime->open_objects(errand->primary->runtime, errand->url, &errand->spare);
}

/* Leaves the request to be answered as a write is, or without a record as a get is. Takes the error. */
static Error *hand_over(Errand *errand, bool logged, Error *error) {
    Primary *primary = errand->primary;
    buffer_append_slice(&errand->request->reply, buffer_slice(&errand->reply));
    Waiter waiter = {TAKE(errand->request), error, .since = primary->now,
                     .serial = logged ? primary->catalog.announced : 0};
    waiters_add(primary, waiter, primary_end(primary) - logged);
    store_wake(primary->store);
    return NULL;
}

static Error *log_registry(Errand *errand, const json_t *registry) {
    Primary *primary = errand->primary;
    AUTO_FREE char *text = json_dumps(registry, JSON_COMPACT | JSON_SORT_KEYS);
    ASSERT(text);
    if (json_object_size(registry) > REPOSITORIES_MAX || strlen(text) > REGISTRY_BYTES_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "a cluster has at most %d repositories, with %d bytes of names and settings",
                         REPOSITORIES_MAX, REGISTRY_BYTES_MAX);
    TRY(primary_log(primary, RECORD_REPOSITORIES, slice_from_text(text)));
    free(primary->repositories);
    primary->repositories = TAKE(text);
    publish_catalog(primary, false);
    errand_reply(errand, json_pack("{sb}", "acknowledged", true));
    return hand_over(errand, true, NULL);
}

/* Has `step` called again while the replicas may still be on their way. */
static Error *await_copies(Errand *errand, Step *step) {
    Registration *registration = (Registration *)errand;
    Primary *primary = errand->primary;
    registration->since = registration->since ?: primary->now;
    if (primary->now - registration->since > REPLICA_DEADLINE_MS)
        return too_few_copies(primary);
    errand->next = step;
    return NULL;
}

static Error *add_repository(Errand *errand) {
    if (!in_sync_has_copies(errand->primary))
        return await_copies(errand, add_repository);
    AUTO(json_t) *registry = NULL;
    TRY(read_registry(errand->primary->repositories, &registry));
    json_object_set(registry, errand->repository, errand->body);
    return log_registry(errand, registry);
}

static Error *try_store(Errand *errand) {
    const Registration *registration = (Registration *)errand;
    AUTO_NAMES names = {0};
    return registration->readonly ? repository_list(errand->objects, &names)
                                  : repository_probe(errand->objects, registration->nonce);
}

static Error *prepare_store(Errand *errand) {
    const Registration *registration = (Registration *)errand;
    Objects *objects = errand->objects;
    if (objects->create && !registration->readonly)
        TRY(objects->create(objects, registration->depth));
    return json_is_false(json_object_get(errand->order, "verify")) ? NULL : try_store(errand);
}

static void note_place(Errand *errand, const Place *place) {
    Registration *registration = (Registration *)errand;
    Runtime *runtime = errand->primary->runtime;
    registration->depth = place->depth;
    registration->readonly = place->readonly;
    registration->nonce = runtime->random(runtime);
}

static Error *begin_register(Errand *errand) {
    static const BodyField fields[] = {{"type", HOLDS_TEXT}, {"settings", HOLDS_OBJECT}, {0}};
    const char *fault = repository_name_fault(errand->repository);
    if (fault)
        return error_new(ERROR_REPOSITORY, "a repository's name %s", fault);
    TRY(fields_check(errand->body, fields));
    if (!*field_text(errand->body, "type"))
        return error_new(ERROR_VALIDATION, "Validation Failed: 1: type is missing;");
    Place place = {0};
    TRY(open_place(errand, errand->body, &place));
    note_place(errand, &place);
    return errand_run(errand, ACCESS_READ, prepare_store, add_repository);
}

/* Splits the registry, unacknowledged changes included, by the errand's list of names. */
static Error *pick(const Errand *errand, json_t *picked, json_t *others) {
    AUTO(json_t) *registry = NULL;
    TRY(read_registry(errand->primary->repositories, &registry));
    const char *list = *errand->repository ? errand->repository : "_all", *name;
    AUTO_NAMES names = {0};
    json_t *definition;
    json_object_foreach (registry, name, definition) {
        VEC_PUSH(names, xstrdup(name));
        json_object_set(pattern_list_picks(list, name) ? picked : others, name, definition);
    }
    AUTO_FREE char *absent = pattern_list_lacks(list, &names);
    return absent ? repository_missing(absent) : NULL;
}

static Error *unregister(Errand *errand) {
    if (!in_sync_has_copies(errand->primary))
        return await_copies(errand, unregister);
    AUTO(json_t) *picked = json_object();
    AUTO(json_t) *others = json_object();
    Error *error = pick(errand, picked, others);
    return error ? hand_over(errand, false, error) : log_registry(errand, others);
}

static Error *list_repositories(Errand *errand) {
    AUTO(json_t) *picked = json_object();
    AUTO(json_t) *others = json_object();
    Error *error = pick(errand, picked, others);
    errand_reply(errand, TAKE(picked));
    return hand_over(errand, false, error);
}

static Error *begin_verify(Errand *errand) {
    const Member *self = &errand->primary->store->self;
    Place place = {0};
    TRY(open_registered(errand, &place));
    note_place(errand, &place);
    AUTO_FREE char *id = xformat("%016" PRIx64, self->id);
    errand_reply(errand, json_pack("{s{s{so}}}", "nodes", id, "name", text_value(self->address)));
    return errand_run(errand, ACCESS_READ, try_store, NULL);
}

const ErrandType REGISTER = {"register", sizeof(Registration), ERROR_VERIFICATION, begin_register};
const ErrandType UNREGISTER = {"unregister", sizeof(Registration), ERROR_REPOSITORY, unregister};
const ErrandType REPOSITORIES = {"repositories", sizeof(Errand), ERROR_REPOSITORY, list_repositories};
const ErrandType VERIFY = {"verify", sizeof(Registration), ERROR_VERIFICATION, begin_verify};
