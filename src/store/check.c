#include "store/check.h"

#include <inttypes.h>

#include "store/commit.h"
#include "store/identity.h"
#include "translog/scan.h"

static size_t check_view(const View *view, Buffer *report) {
    size_t faults = 0;
    for (size_t i = 0; i < view->file_count; i++) {
        File *file = view->files[i];
        if (file_verify(file, 0, file->id.length) && !file_is_damaged(file))
            continue;
        buffer_printf(report, "DAMAGED: %s\n", file_path(file->id.name).text);
        faults++;
    }
    const Checkpoint *checkpoint = view->checkpoint;
    buffer_printf(report,
                  "index %s: %" PRIu64 " documents, %zu files, %" PRIu64 " bytes, up to log position %" PRIu64
                  "\n",
                  checkpoint->index.name, view->live_docs, view->file_count, checkpoint_size(checkpoint),
                  checkpoint->position);
    if (view->error)
        buffer_printf(report, "UNREADABLE: %s\n", view->error->message);
    return faults ?: view->error != NULL;
}

static size_t check_history(const RetainedList *retained, Buffer *report) {
    AUTO_MAP checked = {0};
    size_t faults = 0;
    VEC_EACH (entry, *retained) {
        VEC_EACH (slot, entry->hold.files) {
            File *file = *slot;
            if (file_is_damaged(file) && file_faults(file) > 0)
                continue; /* reported already */
            if (map_get(&checked, slice_from_text(file->id.name)))
                continue;
            map_put(&checked, slice_from_text(file->id.name), file);
            if (file_verify(file, 0, file->id.length) && !file_is_damaged(file))
                continue;
            buffer_printf(report, "DAMAGED: %s, of the history\n", file_path(file->id.name).text);
            faults++;
        }
    }
    if (retained->count > 0)
        buffer_printf(report, "history: %zu checkpoints\n", retained->count);
    return faults;
}

static Error *check_log(Disk *disk, const Identity *identity, const Snapshot *commit, Buffer *report,
                        size_t *faults) {
    if (identity->log_state == LOG_NONE)
        return NULL;
    AUTO_SCAN scan = {.base = snapshot_base(commit)};
    TRY(log_scan(disk, &scan));
    buffer_printf(report, "translog: %" PRIu64 " records, up to position %" PRIu64 "\n",
                  scan.end - scan.start, scan.end);
    if (!scan.has_notice && identity_has_logged(identity)) {
        buffer_printf(report, "DAMAGED: files of the translog have been deleted\n");
        ++*faults;
    } else if (scan.tail == TAIL_DAMAGED || (identity->primary_term && scan.end < snapshot_reach(commit))) {
        buffer_printf(report, "DAMAGED: translog record %" PRIu64 "\n", scan.end + 1);
        ++*faults;
    } else if (identity->damaged_end) {
        buffer_printf(report, "DAMAGED: the translog lost records up to %" PRIu64 ", and is not mended yet\n",
                      identity->damaged_end);
        ++*faults;
    } else if (scan.tail == TAIL_TORN) {
        buffer_printf(report, "translog: a torn tail, as a crash leaves; start-up cuts it off\n");
    }
    return NULL;
}

static Error *check_folder(Disk *disk, FileSet *files, Snapshot *commit, Buffer *report) {
    Identity identity;
    bool flawed = false;
    TRY(identity_read(disk, &identity, &flawed));
    if (!identity.node_id)
        return error_new(ERROR_NO_FILE, "not a node's folder: it has no file \"node\"");
    buffer_printf(report, "node %016" PRIx64 " of cluster %016" PRIx64 ", term %" PRIu64 "\n",
                  identity.node_id, identity.cluster_id, identity.term);
    TRY(commit_load(disk, files, commit, &flawed));
    size_t faults = flawed;
    if (flawed)
        buffer_printf(report,
                      "DAMAGED: one of the two copies in \"node\" or \"commit\"; start-up mends it\n");
    VEC_EACH (view, commit->views)
        faults += check_view(*view, report);
    faults += check_history(&commit->retained, report);
    TRY(check_log(disk, &identity, commit, report, &faults));
    return faults
               ? error_new(ERROR_DAMAGED, "damage was found in %zu place%s", faults, faults == 1 ? "" : "s")
               : NULL;
}

Error *store_check(const char *folder, Buffer *report) {
    Runtime runtime = {0};
    TRY(disk_posix_open(folder, false, &runtime.disk));
    FileSet *files = file_set_new(&runtime);
    Snapshot commit = {0};
    Error *error = check_folder(runtime.disk, files, &commit, report);
    snapshot_free(&commit);
    file_set_free(files);
    disk_posix_close(runtime.disk);
    return error_wrap(error, "%s", folder);
}
