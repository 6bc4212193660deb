#include "remote/downloader.h"

enum {
    RUNNING_MAX = 4,
    CHUNKS_IN_RANGE = 16,
    FIRST_RETRY_MS = 100,
    DOUBLINGS_MAX = 6,
    FAILURES_TO_REPORT = 3,
};

typedef struct {
    Downloader *downloader; /* NULL once that is gone, and only a job is left */
    Objects *objects;
    Disk *disk;
    FileId id;
    char *key;
    uint64_t range, received;
    bool wanted, running;
    unsigned failures;
    Error *trouble;
    Millis started, not_before;

    /* The job's, while it runs. */
    Partial file;
    Error *outcome;
} Download;

struct Downloader {
    Store *store;
    Objects *objects;
    VEC(Download *) downloads;
    unsigned running;
    uint64_t received;
};

Error *download_range(Objects *objects, const char *key, uint64_t most, Disk *disk, Partial *file) {
    AUTO_BUFFER bytes = {0};
    uint64_t length = MIN(most, file->id.length - file->received);
    TRY(objects->get(objects, key, file->received, length, &bytes));
    if (bytes.length != length)
        return error_new(ERROR_DAMAGED, "the object is too short");
    return partial_append(file, disk, buffer_slice(&bytes));
}

Downloader *downloader_new(Store *store, Objects *objects) {
    Downloader *downloader = NEW(Downloader);
    *downloader = (Downloader){store, objects_ref(objects)};
    return downloader;
}

static void download_free(Download *download) {
    partial_close(&download->file, download->disk);
    objects_unref(download->objects);
    error_free(download->trouble);
    error_free(download->outcome);
    free(download->key);
    free(download);
}

/* The temp name goes at once, as the next download of that file will use it. */
static void drop(Downloader *downloader, size_t at) {
    Download *download = downloader->downloads.items[at];
    VEC_REMOVE(downloader->downloads, at, 1);
    partial_unlink(&download->file, download->disk);
    download->downloader = NULL;
    if (!download->running)
        download_free(download);
}

void downloader_free(Downloader *downloader) {
    if (!downloader)
        return;
    while (downloader->downloads.count > 0)
        drop(downloader, downloader->downloads.count - 1);
    VEC_FREE(downloader->downloads);
    objects_unref(downloader->objects);
    free(downloader);
}

void downloader_unwant_all(Downloader *downloader) {
    VEC_EACH (download, downloader->downloads)
        (*download)->wanted = false;
}

void downloader_want(Downloader *downloader, const FileId *id, const char *key) {
    VEC_EACH (slot, downloader->downloads) {
        Download *download = *slot;
        if (strcmp(download->id.name, id->name) != 0)
            continue;
        /* Another file of that name has to wait until this one has been dropped. */
        download->wanted |= file_id_equal(&download->id, id);
        if (!download->running && download->wanted && strcmp(download->key, key) != 0) {
            free(download->key);
            download->key = xstrdup(key);
        }
        return;
    }
    const Store *store = downloader->store;
    Download *download = NEW(Download);
    *download = (Download){downloader,           objects_ref(downloader->objects),
                           store->runtime->disk, *id,
                           xstrdup(key),         store->config.chunk_size * CHUNKS_IN_RANGE,
                           .wanted = true,       .file = partial_new(id, ".get.tmp")};
    VEC_PUSH(downloader->downloads, download);
}

/* Takes the error. */
static void fail(Download *download, Error *error) {
    if (error->kind == ERROR_DAMAGED || error->kind == ERROR_NO_SPACE ||
        download->file.received == download->id.length)
        partial_discard(&download->file, download->disk);
    download->received = download->file.received;
    download->not_before = store_now(download->downloader->store) +
                           ((Millis)FIRST_RETRY_MS << MIN(download->failures, (unsigned)DOUBLINGS_MAX));
    download->failures++;
    error_free(download->trouble);
    download->trouble = error_wrap(error, "download of %s from %s", download->key, download->objects->url);
}

static void run_range(void *context) {
    Download *download = context;
    download->outcome =
        download_range(download->objects, download->key, download->range, download->disk, &download->file);
}

static void finish_range(void *context) {
    Download *download = context;
    Downloader *downloader = download->downloader;
    download->running = false;
    if (!downloader) {
        download_free(download);
        return;
    }
    downloader->running--;
    downloader->received += download->file.received - download->received;
    download->received = download->file.received;
    Error *error = TAKE(download->outcome);
    bool is_whole = !error && download->received == download->id.length;
    if (is_whole)
        error = partial_install(&download->file, downloader->store);
    if (error) {
        fail(download, error);
    } else if (is_whole) {
        size_t at = 0;
        while (downloader->downloads.items[at] != download)
            at++;
        drop(downloader, at);
    } else if (download->trouble && download->trouble->kind != ERROR_DAMAGED) {
        download->failures = 0;
        error_free(TAKE(download->trouble));
    }
}

static void start(Downloader *downloader, Download *download) {
    Runtime *runtime = downloader->store->runtime;
    Error *error = partial_open(&download->file, download->disk);
    if (error) {
        fail(download, error);
        return;
    }
    download->running = true;
    download->started = store_now(downloader->store);
    downloader->running++;
    runtime->submit(runtime, LANE_REMOTE, run_range, finish_range, download);
}

void downloader_step(Downloader *downloader) {
    for (size_t i = downloader->downloads.count; i-- > 0;)
        if (!downloader->downloads.items[i]->wanted && !downloader->downloads.items[i]->running)
            drop(downloader, i);
    Millis now = store_now(downloader->store);
    VEC_EACH (download, downloader->downloads)
        if (downloader->running < RUNNING_MAX && !(*download)->running && now >= (*download)->not_before)
            start(downloader, *download);
}

static bool is_among(const FileId *id, const FileIds *among) {
    VEC_EACH (other, *among)
        if (file_id_equal(*other, id))
            return true;
    return false;
}

const Error *downloader_trouble(const Downloader *downloader, const FileIds *among) {
    VEC_EACH (slot, downloader->downloads) {
        const Download *download = *slot;
        const Error *trouble = download->wanted ? download->trouble : NULL;
        if (trouble && (!among || is_among(&download->id, among)) &&
            (download->failures >= FAILURES_TO_REPORT || trouble->kind != ERROR_IO))
            return trouble;
    }
    return NULL;
}

Millis downloader_wait(const Downloader *downloader) {
    Millis wait = 0;
    VEC_EACH (download, downloader->downloads)
        if ((*download)->running)
            wait = MAX(wait, store_now(downloader->store) - (*download)->started);
    return wait;
}

uint64_t downloader_missing_bytes(const Downloader *downloader) {
    uint64_t bytes = 0;
    VEC_EACH (download, downloader->downloads)
        if ((*download)->wanted)
            bytes += (*download)->id.length - (*download)->received;
    return bytes;
}

uint64_t downloader_received_bytes(const Downloader *downloader) {
    return downloader->received;
}
