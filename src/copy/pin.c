#include "copy/pin.h"

#include "copy/fetcher.h"

enum {
    RETRY_MS = 500
};

typedef struct {
    Pin *pin; /* NULL once that is gone */
    Store *store;
    Disk *disk;
    Hold hold;
    Error *error;
} SyncJob;

struct Pin {
    Store *store;
    uint64_t id;
    Hold hold;
    FileIds missing;
    Fetcher *fetcher;
    SyncJob *syncing;
    bool ready;
    Error *trouble;
    uint64_t lacked; /* bytes, at the last progress */
    Millis progressed, next_sync;
};

static void on_failed(void *owner, const Error *error) {
    Pin *pin = owner;
    error_free(pin->trouble);
    pin->trouble = error_copy(error);
}

Pin *pin_new(Store *store, Network *network, const char *source, uint64_t id, Checkpoint *contents) {
    Pin *pin = NEW(Pin);
    *pin = (Pin){store, id, hold_new(contents),
                 .fetcher = fetcher_new(store, network, ".pin.tmp", on_failed, pin),
                 .progressed = store_now(store)};
    checkpoint_list_files(contents, &pin->missing);
    hold_take(&pin->hold, store->files, &pin->missing);
    fetcher_set_source(pin->fetcher, source);
    return pin;
}

void pin_free(Pin *pin) {
    if (!pin)
        return;
    if (pin->syncing)
        pin->syncing->pin = NULL;
    fetcher_free(pin->fetcher);
    VEC_FREE(pin->missing);
    hold_free(&pin->hold);
    error_free(pin->trouble);
    free(pin);
}

static void run_sync(void *context) {
    SyncJob *job = context;
    job->error = commit_sync_files(job->disk, &job->hold.files);
}

static void finish_sync(void *context) {
    AUTO_FREE SyncJob *job = context;
    AUTO(Error) *error = store_note(job->store, job->error);
    hold_free(&job->hold);
    Pin *pin = job->pin;
    if (!pin)
        return;
    pin->syncing = NULL;
    pin->ready = !error;
    pin->next_sync = store_now(pin->store) + RETRY_MS;
    if (error)
        on_failed(pin, error);
}

void pin_step(Pin *pin) {
    Store *store = pin->store;
    hold_take(&pin->hold, store->files, &pin->missing);
    fetcher_unwant_all(pin->fetcher);
    VEC_EACH (id, pin->missing)
        fetcher_want(pin->fetcher, *id, false);
    fetcher_sweep(pin->fetcher);
    fetcher_step(pin->fetcher);
    uint64_t lacked = fetcher_missing_bytes(pin->fetcher, false);
    if (lacked != pin->lacked || (pin->syncing && !pin->trouble))
        pin->progressed = store_now(store);
    pin->lacked = lacked;
    if (pin->missing.count > 0 || pin->ready || pin->syncing || store_now(store) < pin->next_sync)
        return;
    pin->syncing = NEW(SyncJob);
    *pin->syncing = (SyncJob){pin, store, store->runtime->disk, hold_copy(&pin->hold)};
    store->runtime->submit(store->runtime, LANE_COMMIT, run_sync, finish_sync, pin->syncing);
}

uint64_t pin_id(const Pin *pin) {
    return pin->id;
}

const Files *pin_files(const Pin *pin) {
    return &pin->hold.files;
}

const FileIds *pin_missing(const Pin *pin) {
    return &pin->missing;
}

bool pin_is_ready(const Pin *pin) {
    return pin->ready;
}

const Error *pin_trouble(const Pin *pin) {
    return pin->ready ? NULL : pin->trouble;
}

Millis pin_standstill(const Pin *pin) {
    return store_now(pin->store) - pin->progressed;
}

bool pin_allows(const Pin *pin, const Pb__LogRecord *record, Slice body) {
    if (record->type != RECORD_REPLACE_INDEX)
        return true;
    Replacement replacement = {0};
    error_free(replacement_decode(body, record->position, &replacement));
    hold_free(&replacement.hold);
    return pin && pin->ready && pin->id == replacement.pin;
}
