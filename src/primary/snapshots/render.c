#include <inttypes.h>
#include <time.h>

#include "common/version.h"
#include "primary/snapshots/internal.h"

static json_t *number(uint64_t value) {
    return json_integer((json_int_t)value);
}

static json_t *date(int64_t epoch_ms) {
    time_t seconds = epoch_ms / 1000;
    struct tm parts = {0};
    char text[64] = "";
    gmtime_r(&seconds, &parts);
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", &parts);
    return json_sprintf("%s.%03dZ", text, (int)(epoch_ms % 1000));
}

json_t *render_shards(size_t total, size_t successful, size_t failed) {
    return json_pack("{sososo}", "total", number(total), "failed", number(failed), "successful",
                     number(successful));
}

static json_t *render_head(const Account *account, const char *running) {
    const Summary *summary = account->summary;
    json_t *head = json_pack("{sososs}", "snapshot", text_value(summary->name), "uuid",
                             json_sprintf("%016" PRIx64, summary->id), "state",
                             account->running   ? running
                             : account->failure ? "FAILED"
                                                : "SUCCESS");
    if (account->failure)
        json_object_set_new(head, "reason", text_value(account->failure));
    return head;
}

json_t *render_snapshot(const Account *account, bool verbose) {
    const Summary *summary = account->summary;
    json_t *snapshot = render_head(account, "IN_PROGRESS"), *indices = json_array();
    for (size_t i = 0; i < summary->n_indices; i++)
        json_array_append_new(indices, text_value(summary->indices[i]->name));
    json_object_set_new(snapshot, "indices", indices);
    json_object_set_new(snapshot, "data_streams", json_array());
    if (!verbose)
        return snapshot;
    int64_t end_ms = account->running ? 0 : summary->end_ms;
    size_t over = account->running ? 0 : summary->n_indices, failed = account->failure ? over : 0;
    json_object_update_new(
        snapshot, json_pack("{sisssb so* sososososo s[]so}", "version_id", OPENSEARCH_VERSION_ID, "version",
                            OPENSEARCH_VERSION, "include_global_state", false, "metadata",
                            json_loads(summary->metadata, JSON_ALLOW_NUL, NULL), "start_time",
                            date(summary->start_ms), "start_time_in_millis", number(summary->start_ms),
                            "end_time", date(end_ms), "end_time_in_millis", number(end_ms),
                            "duration_in_millis", number(end_ms ? end_ms - summary->start_ms : 0), "failures",
                            "shards", render_shards(over, over - failed, failed)));
    return snapshot;
}

static json_t *render_size(uint64_t files, uint64_t bytes) {
    return json_pack("{soso}", "file_count", number(files), "size_in_bytes", number(bytes));
}

static json_t *render_stats(const Summary *summary, const Pb__IndexSizes *sizes) {
    return json_pack("{sosososo}", "incremental", render_size(sizes->added_files, sizes->added_bytes),
                     "total", render_size(sizes->files, sizes->bytes), "start_time_in_millis",
                     number(summary->start_ms), "time_in_millis",
                     number(summary->end_ms - summary->start_ms));
}

static json_t *render_stages(const Account *account, size_t count) {
    size_t started = account->running ? count : 0, failed = account->failure ? count : 0;
    return json_pack("{sisosisososo}", "initializing", 0, "started", number(started), "finalizing", 0, "done",
                     number(count - started - failed), "failed", number(failed), "total", number(count));
}

json_t *render_status(const Account *account) {
    const Summary *summary = account->summary;
    const char *stage = account->running ? "STARTED" : account->failure ? "FAILURE" : "DONE";
    json_t *status = render_head(account, "STARTED"), *indices = json_object();
    Pb__IndexSizes sum = PB__INDEX_SIZES__INIT;
    for (size_t i = 0; i < summary->n_indices; i++) {
        const Pb__IndexSizes *sizes = summary->indices[i];
        sum.files += sizes->files;
        sum.bytes += sizes->bytes;
        sum.added_files += sizes->added_files;
        sum.added_bytes += sizes->added_bytes;
        json_object_set_new(indices, sizes->name,
                            json_pack("{soso s{s{ssso}}}", "shards_stats", render_stages(account, 1), "stats",
                                      render_stats(summary, sizes), "shards", "0", "stage", stage, "stats",
                                      render_stats(summary, sizes)));
    }
    json_t *stats = render_stats(summary, &sum);
    if (account->running)
        json_object_set_new(stats, "processed", render_size(account->sent_files, account->sent_bytes));
    json_object_update_new(status, json_pack("{sosbsbsososo}", "repository", text_value(account->repository),
                                             "include_global_state", false, "scheduled", summary->scheduled,
                                             "shards_stats", render_stages(account, summary->n_indices),
                                             "stats", stats, "indices", indices));
    return status;
}
