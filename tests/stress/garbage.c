#include "stress/garbage.h"

#include "stress/files.h"

/* The last manifest's key and content. Either is empty if there is none. */
static void read_needs(const char *store, Buffer *needs) {
    AUTO_FREE char *folder = xformat("%s/manifests", store);
    AUTO_NAMES names = list_folder(folder);
    if (names.count == 0)
        return;
    AUTO_FREE char *path = xformat("%s/%s", folder, names.items[names.count - 1]);
    buffer_append_text(needs, path);
    read_file(path, 0, needs);
}

Names garbage_list(Operator *op) {
    const char *store = op->cluster->store;
    AUTO_BUFFER needs = {0};
    read_needs(store, &needs);
    Names keys = {0};
    static const char *const folders[] = {"files", "manifests"};
    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        AUTO_FREE char *folder = xformat("%s/%s", store, folders[i]);
        AUTO_NAMES names = list_folder(folder);
        VEC_EACH (name, names) {
            AUTO_FREE char *key = xformat("%s/%s", folders[i], *name);
            if (!bytes_hold(&needs, key))
                VEC_PUSH(keys, TAKE(key));
        }
    }
    return keys;
}

void garbage_await_removal(Operator *op, const Names *keys) {
    for (int64_t deadline = now_ms() + PATIENCE_MS;; operator_wait(op, 50)) {
        AUTO_NAMES garbage = garbage_list(op);
        AUTO_BUFFER found = {0};
        VEC_EACH (key, garbage)
            if (names_hold(keys, *key))
                buffer_printf(&found, "\n  %s", *key);
        if (found.length == 0)
            break;
        if (now_ms() > deadline)
            report_fail(op->report, RULE_NO_LEFTOVERS, "%d s after their last use, the store has:%.2000s",
                        PATIENCE_MS / 1000, buffer_text(&found));
    }
    op->report->counts[COUNT_REMOVED_OBJECTS] += keys->count;
}
