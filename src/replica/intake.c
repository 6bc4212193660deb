#include "replica/intake.h"

#include "copy/fetcher.h"
#include "replica/ascent.h"

enum {
    PENDING_PER_INDEX = 16,
    PENDING_MAX = 20000,
    PRE_COPIES_MAX = 4096,
    KEEP_MS = 3000
};

#define PENDING_BYTES_MAX (256 * MIB)

/* An announcement that has not been shown yet. */
typedef struct {
    uint64_t serial, index_id; /* 0 for a catalog */
    Position reach;
    size_t size; /* of its message */
    Catalog *catalog;
    bool commit;
    Checkpoint *checkpoint;
    FileIds missing;
    Files present;
    View *view;                           /* once nothing is missing */
    Millis current_with, current_without; /* as of when its index is current, with it shown and until then */
    bool over;
} Pending;

typedef struct {
    uint64_t index_id, serial;
    bool reported;
} Shown;

typedef struct {
    FileId id;
    File *file; /* once it is here */
} PreCopy;

struct Intake {
    Store *store;
    Network *network;
    Link *link;
    Fetcher *fetcher;
    Mirror *mirror;
    Ascent ascent;
    VEC(Pending) pending; /* in the order of their coming */
    VEC(Shown) shown;
    VEC(PreCopy) pre_copies;
    Files kept;
    Millis keep_until;
    Millis announced_as_of; /* what the primary showed then has been announced on this connection */
    bool changed, has_reported, in_sync, awaited;
    Position acknowledged; /* at the last look, like these two */
    uint64_t additions, mirror_changes;
    Position announced; /* the reach of the last checkpoint */
    Position commit_at; /* the primary flushed here; 0 once this node has too */
    Error *trouble;
    Millis next_complaint;
};

static void on_failed(void *owner, const Error *error) {
    Intake *intake = owner;
    error_free(intake->trouble);
    intake->trouble = error_copy(error);
    if (error->kind == ERROR_NO_FILE)
        ascent_reconsider(&intake->ascent);
    /* A file that is gone was merged away, and a newer checkpoint is on its way. */
    if (error->kind != ERROR_NO_FILE && store_now(intake->store) >= intake->next_complaint) {
        LOG(intake->store->runtime, LOG_WARN, "%s", error->message);
        intake->next_complaint = store_now(intake->store) + 1000;
    }
}

Intake *intake_new(Store *store, Network *network, Mirror *mirror) {
    Intake *intake = NEW(Intake);
    *intake = (Intake){store, network, .fetcher = fetcher_new(store, network, ".tmp", on_failed, intake),
                       .mirror = mirror, .ascent = {store, network}};
    fetcher_take_referrals(intake->fetcher);
    return intake;
}

static void remove_over(Intake *intake) {
    size_t kept = 0;
    VEC_EACH (pending, intake->pending) {
        if (!pending->over) {
            intake->pending.items[kept++] = *pending;
            continue;
        }
        message_free(pending->catalog);
        checkpoint_unref(pending->checkpoint);
        VEC_FREE(pending->missing);
        files_free(&pending->present);
        if (pending->view)
            view_unref(pending->view);
    }
    intake->pending.count = kept;
}

void intake_connect(Intake *intake, Link *link, const char *address) {
    intake->link = link;
    intake->has_reported = false;
    fetcher_set_source(intake->fetcher, address);
}

static void keep(Intake *intake, File *file) {
    VEC_EACH (kept, intake->kept)
        if (*kept == file)
            return;
    VEC_PUSH(intake->kept, file_ref(file));
}

void intake_disconnect(Intake *intake) {
    intake->link = NULL;
    intake->in_sync = intake->awaited = false;
    fetcher_set_source(intake->fetcher, "");
    files_free(&intake->kept);
    VEC_EACH (pending, intake->pending) {
        VEC_EACH (file, pending->present)
            keep(intake, *file);
        pending->over = true;
    }
    remove_over(intake);
    VEC_EACH (copy, intake->pre_copies) {
        if (copy->file)
            keep(intake, copy->file);
        file_unref(copy->file);
    }
    if (intake->ascent.climb)
        VEC_EACH (file, *climb_files(intake->ascent.climb))
            keep(intake, *file);
    ascent_end(&intake->ascent);
    intake->pre_copies.count = intake->shown.count = 0;
    intake->keep_until = store_now(intake->store) + KEEP_MS;
    intake->commit_at = 0;
    intake->announced_as_of = 0;
    intake->changed = true;
    error_free(TAKE(intake->trouble));
}

void intake_set_in_sync(Intake *intake, bool in_sync, bool joining) {
    intake->awaited = in_sync || joining;
    intake->changed |= intake->in_sync != in_sync;
    intake->in_sync = in_sync;
}

void intake_free(Intake *intake) {
    intake_disconnect(intake);
    fetcher_free(intake->fetcher);
    files_free(&intake->kept);
    VEC_FREE(intake->pending);
    VEC_FREE(intake->shown);
    VEC_FREE(intake->pre_copies);
    free(intake);
}

/* Its bytes are verified before it has any name, so it needs no temp one. */
static Error *add_attached(Intake *intake, const FileId *id, Slice bytes) {
    AUTO(File) *file = NULL;
    TRY(file_create(intake->store->runtime->disk, id, bytes, &file));
    file_set_add(intake->store->files, file);
    return NULL;
}

static Error *take_attached(Intake *intake, const Pb__Announcement *announcement, Slice attached) {
    Reader reader = {attached};
    for (size_t i = 0; i < announcement->n_attached; i++) {
        FileId id;
        TRY(file_id_decode(announcement->attached[i], &id));
        Slice bytes = reader_bytes(&reader, id.length);
        if (reader.failed || checksum_of(slice_of(bytes.data, bytes.length - 8)) != id.checksum ||
            load_u64(bytes.data + bytes.length - 8) != id.checksum)
            return error_new(ERROR_DAMAGED, "copy of %s: checksum mismatch", id.name);
        /* What cannot be written now is fetched later, like any other file. */
        if (!file_set_has_name(intake->store->files, id.name))
            error_free(add_attached(intake, &id, bytes));
    }
    return NULL;
}

/* The oldest stays, as it is the nearest to being whole; so does the newest acknowledged one, as it may be
 * the last to be acknowledged for long. */
static void make_room(Intake *intake, uint64_t index_id) {
    Pending *same[PENDING_PER_INDEX];
    size_t count = 0;
    VEC_EACH (pending, intake->pending)
        if (pending->index_id == index_id && count < PENDING_PER_INDEX)
            same[count++] = pending;
    if (count < PENDING_PER_INDEX)
        return;
    same[same[2]->reach <= intake->store->acknowledged ? 1 : count - 1]->over = true;
    remove_over(intake);
}

Error *intake_announce(Intake *intake, const Pb__Announcement *announcement, Slice attached) {
    Pending pending = {announcement->serial, .commit = announcement->commit};
    size_t bytes = pending.size = pb__announcement__get_packed_size(announcement);
    VEC_EACH (other, intake->pending)
        bytes += other->size;
    if (intake->pending.count >= PENDING_MAX || bytes > PENDING_BYTES_MAX)
        return error_new(ERROR_PROTOCOL, "over %d announcements, or %zu bytes of them, wait to be shown",
                         PENDING_MAX, PENDING_BYTES_MAX);
    TRY(take_attached(intake, announcement, attached));
    if (announcement->catalog) {
        if (!catalog_is_valid(announcement->catalog))
            return error_new(ERROR_PROTOCOL, "malformed Catalog");
        pending.catalog = message_clone(announcement->catalog);
        pending.reach = pending.catalog->position;
    } else {
        TRY(checkpoint_decode(announcement->checkpoint, &pending.checkpoint));
        pending.index_id = pending.checkpoint->index.id;
        pending.reach = checkpoint_reach(pending.checkpoint);
        checkpoint_list_files(pending.checkpoint, &pending.missing);
        if (pending.reach > intake->announced)
            fetcher_note_refresh(intake->fetcher);
        intake->announced = pending.reach;
    }
    pending.current_with = pending.current_without = intake->announced_as_of;
    VEC_EACH (other, intake->pending)
        if (other->index_id == pending.index_id)
            pending.current_without = MIN(pending.current_without, other->current_without);
    make_room(intake, pending.index_id);
    VEC_PUSH(intake->pending, pending);
    intake->changed = true;
    return NULL;
}

Error *intake_pre_copy(Intake *intake, const FileId *id) {
    if (intake->pre_copies.count >= PRE_COPIES_MAX)
        return error_new(ERROR_PROTOCOL, "over %d merges to pre-copy", PRE_COPIES_MAX);
    VEC_PUSH(intake->pre_copies, (PreCopy){*id});
    intake->changed = true;
    return NULL;
}

void intake_end_pre_copy(Intake *intake, const FileId *id) {
    for (size_t i = intake->pre_copies.count; i-- > 0;) {
        if (file_id_equal(&intake->pre_copies.items[i].id, id)) {
            file_unref(intake->pre_copies.items[i].file);
            VEC_REMOVE(intake->pre_copies, i, 1);
        }
    }
    intake->changed = true;
}

static Shown *find_shown(const Intake *intake, uint64_t index_id) {
    VEC_EACH (shown, intake->shown)
        if (shown->index_id == index_id)
            return shown;
    return NULL;
}

/* Ends an announcement and, with it, the earlier ones of its kind. */
static void note_shown(Intake *intake, Pending *pending) {
    for (Pending *earlier = intake->pending.items; earlier <= pending; earlier++)
        earlier->over |= earlier->index_id == pending->index_id;
    for (Pending *later = pending + 1; later < intake->pending.items + intake->pending.count; later++)
        if (later->index_id == pending->index_id)
            later->current_without = MAX(later->current_without, pending->current_with);
    Shown *shown = find_shown(intake, pending->index_id);
    if (shown)
        *shown = (Shown){pending->index_id, MAX(shown->serial, pending->serial)};
    else
        VEC_PUSH(intake->shown, (Shown){pending->index_id, pending->serial});
}

/* A fork's views give way to whatever the primary has. Otherwise a view only moves forward, though a new
 * primary starts by announcing what it had as a replica, which may be older. */
static bool must_replace(const Intake *intake, uint64_t index_id) {
    return intake->store->identity.forked && !find_shown(intake, index_id);
}

static void show_catalogs(Intake *intake) {
    Store *store = intake->store;
    VEC_EACH (pending, intake->pending) {
        if (!pending->catalog || pending->reach > store->acknowledged)
            continue;
        if (must_replace(intake, 0) || pending->reach >= store->shown.catalog->position)
            store_show_catalog(store, pending->catalog);
        if (pending->commit)
            intake->commit_at = pending->reach;
        note_shown(intake, pending);
        for (size_t i = intake->shown.count; i-- > 0;)
            if (intake->shown.items[i].index_id &&
                !catalog_has(store->shown.catalog, intake->shown.items[i].index_id))
                VEC_REMOVE(intake->shown, i, 1);
    }
}

static Error *open_when_present(Intake *intake, Pending *pending, const View *previous) {
    FileSet *files = intake->store->files;
    size_t missing = 0;
    VEC_EACH (id, pending->missing) {
        File *file = file_set_find(files, *id);
        if (file)
            VEC_PUSH(pending->present, file_ref(file));
        else if (file_set_has_name(files, (*id)->name))
            return error_new(ERROR_PROTOCOL, "another file here has the name %s", (*id)->name);
        else
            pending->missing.items[missing++] = *id;
    }
    pending->missing.count = missing;
    /* What could not be read may have been mended since. */
    if (pending->view && pending->view->error)
        view_unref(TAKE(pending->view));
    if (missing > 0 || pending->view)
        return NULL;
    pending->view = view_open(pending->checkpoint, files, previous);
    /* Damage is in a file that was here before, and is mended by itself. */
    if (pending->view->error && pending->view->error->kind != ERROR_DAMAGED)
        return error_wrap(error_copy(pending->view->error), "index [%s]", pending->checkpoint->index.name);
    return NULL;
}

/* The catalog's labels must account for all that is shown: they tell where it parts from another log. */
static bool awaits_label(const Intake *intake, Position reach) {
    VEC_EACH (pending, intake->pending) {
        for (size_t i = pending->catalog && !pending->over ? pending->catalog->n_history : 0; i-- > 0;) {
            Position start = pending->catalog->history[i]->start;
            if (start <= intake->store->shown.catalog->position)
                break;
            if (start <= reach)
                return true;
        }
    }
    return false;
}

static Error *show_checkpoints(Intake *intake) {
    Store *store = intake->store;
    const Catalog *catalog = store->shown.catalog;
    /* The newest first, which makes those before it needless. */
    for (size_t i = intake->pending.count; i-- > 0;) {
        Pending *pending = &intake->pending.items[i];
        if (!pending->checkpoint || pending->over)
            continue;
        const View *shown = snapshot_find(&store->shown, pending->index_id);
        bool listed = find_shown(intake, 0) && catalog_has(catalog, pending->index_id);
        if (!listed && find_shown(intake, 0) && pending->reach <= catalog->position) {
            pending->over = true; /* the index has been deleted */
        } else if (shown && !must_replace(intake, pending->index_id) &&
                   !checkpoint_is_newer(pending->checkpoint, shown->checkpoint)) {
            note_shown(intake, pending);
        } else {
            TRY(open_when_present(intake, pending, shown));
            if (pending->view && listed && pending->reach <= store->acknowledged &&
                !awaits_label(intake, pending->reach) && intake->ascent.index_id != pending->index_id) {
                store_show_view(store, pending->view);
                note_shown(intake, pending);
            }
        }
    }
    return NULL;
}

static bool lacks(const Pending *pending, const FileId *id) {
    VEC_EACH (other, pending->missing)
        if (file_id_equal(*other, id))
            return true;
    return false;
}

/* A newer acknowledged checkpoint takes over the copy, with its finished and partial files. The older
 * stays only while it needs nothing else: then it gets a slow replica forward at no cost. */
static void supersede(Intake *intake, Pending *older) {
    const Pending *newest = NULL;
    for (const Pending *other = older + 1; other < intake->pending.items + intake->pending.count; other++)
        if (other->index_id == older->index_id && other->reach <= intake->store->acknowledged)
            newest = other;
    VEC_EACH (id, older->missing)
        older->over |= newest && !lacks(newest, *id);
}

/* Whether it is to be reached by steps, now or when its index's turn comes. */
static bool is_too_far(const Intake *intake, const Pending *pending) {
    const Store *store = intake->store;
    if (intake->ascent.index_id == pending->index_id)
        return true;
    if (intake->in_sync || store->identity.forked || !snapshot_find(&store->shown, pending->index_id))
        return false;
    uint64_t bytes = 0;
    VEC_EACH (id, pending->missing)
        bytes += (*id)->length;
    return bytes > store->config.refresh_budget;
}

static Checkpoint *newest_acknowledged(const Intake *intake, uint64_t index_id) {
    Checkpoint *newest = NULL;
    VEC_EACH (pending, intake->pending)
        if (pending->index_id == index_id && pending->reach <= intake->store->acknowledged)
            newest = pending->checkpoint;
    return newest;
}

Error *intake_take_history(Intake *intake, const Pb__HistoryList *history) {
    intake->changed = true;
    return ascent_take_history(&intake->ascent, history, newest_acknowledged(intake, history->index_id));
}

static void begin_ascent(Intake *intake) {
    VEC_EACH (pending, intake->pending)
        if (!intake->ascent.index_id && pending->checkpoint &&
            pending->reach <= intake->store->acknowledged && is_too_far(intake, pending))
            ascent_begin(&intake->ascent, pending->index_id);
}

static Error *step_ascent(Intake *intake) {
    Ascent *ascent = &intake->ascent;
    if (!ascent->index_id)
        return NULL;
    const Climb *before = ascent->climb;
    Position reach = before ? checkpoint_reach(climb_target(before)) : 0;
    bool may_swap =
        find_shown(intake, 0) && reach <= intake->store->acknowledged && !awaits_label(intake, reach);
    if (intake->in_sync)
        ascent_end(ascent);
    else
        TRY(ascent_step(ascent, intake->link, may_swap));
    intake->changed |= !ascent->index_id || ascent->climb != before;
    return NULL;
}

static void want(Intake *intake, const FileIds *missing) {
    VEC_EACH (id, *missing)
        if (intake->in_sync || !intake->mirror || !mirror_offer(intake->mirror, *id))
            fetcher_want(intake->fetcher, *id, true);
}

static void state_wants(Intake *intake) {
    fetcher_unwant_all(intake->fetcher);
    if (intake->mirror)
        mirror_unwant_all(intake->mirror);
    if (intake->ascent.climb)
        want(intake, climb_missing(intake->ascent.climb));
    VEC_EACH (pending, intake->pending) {
        if (pending->missing.count > 0)
            supersede(intake, pending);
        if (pending->missing.count > 0 && !pending->over && !is_too_far(intake, pending))
            want(intake, &pending->missing);
    }
    VEC_EACH (copy, intake->pre_copies) {
        if (copy->file)
            continue;
        File *file = file_set_find(intake->store->files, &copy->id);
        if (file) {
            copy->file = file_ref(file);
            wire_send_file_id(intake->network, intake->link, FRAME_PRE_COPIED, &copy->id);
        } else if (!file_set_has_name(intake->store->files, copy->id.name)) {
            fetcher_want(intake->fetcher, &copy->id, false);
        }
    }
    if (!intake->keep_until)
        fetcher_sweep(intake->fetcher);
}

Error *intake_step(Intake *intake) {
    Store *store = intake->store;
    if (intake->keep_until && store_now(store) >= intake->keep_until) {
        intake->keep_until = 0;
        files_free(&intake->kept);
        intake->changed = true;
    }
    if (intake->additions != file_set_additions(store->files))
        error_free(TAKE(intake->trouble));
    TRY(step_ascent(intake));
    uint64_t changes = intake->mirror ? mirror_changes(intake->mirror) : 0;
    if (intake->changed || intake->acknowledged != store->acknowledged || intake->mirror_changes != changes ||
        intake->additions != file_set_additions(store->files)) {
        intake->changed = false;
        intake->mirror_changes = changes;
        intake->additions = file_set_additions(store->files);
        intake->acknowledged = store->acknowledged;
        show_catalogs(intake);
        TRY(show_checkpoints(intake));
        remove_over(intake);
        begin_ascent(intake);
        state_wants(intake);
        remove_over(intake);
        if (intake->commit_at && !store->identity.forked &&
            snapshot_base(&store->shown) >= intake->commit_at) {
            intake->commit_at = 0;
            store_commit(store);
        }
    }
    fetcher_set_busy(intake->fetcher,
                     intake->pending.count > 0 || translog_durable(store->log) < translog_end(store->log));
    fetcher_set_recovering(intake->fetcher, !intake->awaited);
    fetcher_step(intake->fetcher);
    return NULL;
}

static void report_shown(const Intake *intake, Shown shown, Pb__Progress *progress, Arena *arena) {
    const Snapshot *snapshot = &intake->store->shown;
    if (!progress->shown)
        progress->shown =
            arena_calloc(arena, intake->shown.count + snapshot->views.count, sizeof *progress->shown);
    const View *view = snapshot_find(snapshot, shown.index_id);
    Pb__Shown *message = progress->shown[progress->n_shown++] = ARENA_NEW(arena, Pb__Shown);
    *message = (Pb__Shown){PROTOBUF_C_MESSAGE_INIT(&pb__shown__descriptor), shown.index_id, shown.serial,
                           view ? view->checkpoint->next_seq_no : 0};
}

void intake_report(Intake *intake, Pb__Progress *progress, Arena *arena) {
    const Downloader *downloader = intake->mirror ? mirror_downloader(intake->mirror) : NULL;
    progress->missing_bytes = fetcher_missing_bytes(intake->fetcher, true) +
                              (downloader ? downloader_missing_bytes(downloader) : 0);
    /* What it showed before this connection answers no announcement, but tells how far behind it is. */
    if (!intake->has_reported && !intake->store->identity.forked)
        VEC_EACH (view, intake->store->shown.views)
            report_shown(intake, (Shown){(*view)->checkpoint->index.id}, progress, arena);
    intake->has_reported = true;
    VEC_EACH (shown, intake->shown) {
        if (!shown->reported)
            report_shown(intake, *shown, progress, arena);
        shown->reported = true;
    }
}

bool intake_is_whole(const Intake *intake) {
    const Catalog *catalog = intake->store->shown.catalog;
    for (size_t i = 0; i < catalog->n_indices; i++)
        if (!find_shown(intake, catalog->indices[i]))
            return false;
    return find_shown(intake, 0) != NULL;
}

bool intake_is_to_show(const Intake *intake, const FileId *id) {
    VEC_EACH (pending, intake->pending) {
        if (lacks(pending, id))
            return true;
        VEC_EACH (file, pending->present)
            if (file_id_equal(&(*file)->id, id))
                return true;
    }
    return false;
}

const Partial *intake_find_arrival(const Intake *intake, const FileId *id) {
    return intake->link ? fetcher_find(intake->fetcher, id) : NULL;
}

void intake_note_announced(Intake *intake, Millis as_of) {
    intake->announced_as_of = MAX(intake->announced_as_of, as_of);
}

Millis intake_current_as_of(const Intake *intake) {
    Millis as_of = intake_is_whole(intake) ? intake->announced_as_of : 0;
    VEC_EACH (pending, intake->pending)
        if (pending->reach <= intake->store->acknowledged)
            as_of = MIN(as_of, pending->current_without);
    return as_of;
}

const Error *intake_trouble(const Intake *intake) {
    return intake->pending.count > 0 ? intake->trouble : NULL;
}
