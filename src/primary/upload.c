/* The primary's dealings with its uploader: when it may run, when it may remove objects, and how it fares. */
#include "primary/internal.h"
#include "store/describe.h"

void upload_step(Primary *primary) {
    Uploader *uploader = primary->uploader;
    if (!uploader || !primary->current)
        return;
    if (!uploader_awaits_confirmation(uploader)) {
        primary->upload_round = 0;
    } else if (!primary->upload_round) {
        primary->upload_round = primary->round + 1;
        primary->round_wanted = true;
    } else if (in_sync_confirms(primary, primary->upload_round)) {
        primary->upload_round = 0;
        uploader_confirm(uploader);
    }
    uploader_step(uploader);
}

bool upload_is_pending(const Primary *primary) {
    const Uploader *uploader = primary->uploader;
    return uploader && primary->current && !uploader_trouble(uploader) && !uploader_is_up_to_date(uploader);
}

void upload_health(const Primary *primary, Health *health) {
    const Error *trouble = primary->uploader ? uploader_trouble(primary->uploader) : NULL;
    if (trouble)
        health_lower(health, HEALTH_YELLOW, "the remote store: %s", trouble->message);
}

void upload_describe(const Primary *primary, json_t *status) {
    if (!primary->uploader)
        return;
    UploadLag lag = uploader_lag(primary->uploader);
    const Error *trouble = uploader_trouble(primary->uploader);
    json_object_set_new(status, "remote",
                        json_pack("{so sI sI sf sb so}", "url", describe_text(primary->store->config.remote),
                                  "lag_bytes", (json_int_t)lag.bytes, "lag_operations",
                                  (json_int_t)lag.operations, "lag_seconds", (double)lag.age / 1000,
                                  "up_to_date", lag.up_to_date, "error",
                                  trouble ? describe_text(trouble->message) : json_null()));
}
