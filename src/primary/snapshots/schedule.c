/* Each index's scheduled snapshots. The repository is the only record of them: a schedule first reviews it,
 * which tells when the last one was taken, and does so again after each snapshot, to expire the old ones. One
 * schedule is at work at a time. */
#include <inttypes.h>
#include <time.h>

#include "common/utf8.h"
#include "primary/snapshots/internal.h"
#include "remote/removal.h"

enum {
    LOOK_INTERVAL_MS = 100,
    RETRY_MIN_MS = 1000,
    RETRY_MAX_MS = 60000,
    NAME_PART_MAX = 48, /* of the index's name, so that the snapshot's is short enough when escaped */
};

typedef struct {
    uint64_t index_id;
    char *index;
    SnapshotSettings settings;
    bool reviewed, present;
    int64_t last_ms; /* when the last snapshot began, or 0 */
    Millis next_try, pause;
    Error *error;
} Schedule;

struct Schedules {
    VEC(Schedule *) all;
    Map by_index_id;
    char *repositories; /* as they were at the reviews */
    Millis next_look;
    size_t turn;
    bool at_work;
    uint64_t working_for; /* the index; 0 if its schedule has changed since */
};

typedef struct {
    int64_t start_ms;
    const char *name;
} Taken;

typedef struct {
    Errand errand;
    SnapshotSettings settings;
    Names in_use;
    int64_t last_ms;
    Error *trouble; /* with expiring, which must not keep new snapshots from being taken */
} Review;

Schedules *schedules_new(void) {
    Schedules *schedules = NEW(Schedules);
    schedules->repositories = xstrdup("");
    return schedules;
}

static Slice id_bytes(const uint64_t *id) {
    return slice_of(id, sizeof *id);
}

static void remove_schedule(Schedules *schedules, size_t at) {
    Schedule *schedule = schedules->all.items[at];
    VEC_REMOVE(schedules->all, at, 1);
    map_remove(&schedules->by_index_id, id_bytes(&schedule->index_id));
    error_free(schedule->error);
    free(schedule->index);
    free(schedule);
}

void schedules_free(Schedules *schedules) {
    while (schedules->all.count > 0)
        remove_schedule(schedules, schedules->all.count - 1);
    VEC_FREE(schedules->all);
    map_free(&schedules->by_index_id);
    free(schedules->repositories);
    free(schedules);
}

void schedules_health(const Schedules *schedules, Health *health) {
    VEC_EACH (schedule, schedules->all)
        if ((*schedule)->error)
            health_lower(health, HEALTH_YELLOW, "the scheduled snapshots of [%s] fail: %s",
                         (*schedule)->index, (*schedule)->error->message);
}

/* The schedule that an errand was working for, or NULL. */
static Schedule *end_work(const Errand *errand) {
    Schedules *schedules = errand->primary->snapshots->schedules;
    schedules->at_work = false;
    schedules->next_look = 0;
    return map_get(&schedules->by_index_id, id_bytes(&schedules->working_for));
}

static void note_outcome(const Errand *errand, Schedule *schedule, const Error *error) {
    Primary *primary = errand->primary;
    error_free(schedule->error);
    schedule->error = errand_explain(errand, error_copy(error));
    schedule->pause = error ? MIN(MAX(2 * schedule->pause, RETRY_MIN_MS), RETRY_MAX_MS) : 0;
    schedule->next_try = primary->now + MIN(schedule->pause, schedule->settings.interval_ms);
    if (error && error->kind != ERROR_NOT_PRIMARY)
        LOG(primary->runtime, LOG_WARN, "the scheduled snapshots of [%s] fail: %s", schedule->index,
            schedule->error->message);
}

void schedules_note_taken(const Errand *errand, const Error *error) {
    Schedule *schedule = end_work(errand);
    if (!schedule)
        return;
    note_outcome(errand, schedule, error);
    if (!error) {
        schedule->last_ms = errand->began_ms;
        schedule->reviewed = false;
    }
}

static char *name_prefix(const char *index) {
    return xformat("scheduled-%.*s-", SLICE_ARGS(utf8_prefix(slice_from_text(index), NAME_PART_MAX)));
}

static int newest_first(const void *a, const void *b) {
    const Taken *x = a, *y = b;
    return x->start_ms != y->start_ms ? (x->start_ms < y->start_ms ? 1 : -1) : strcmp(y->name, x->name);
}

/* A damaged one does not count, or it could push out the last that is whole. */
static Error *find_taken(Errand *errand, const Inventory *stored, Taken *taken, size_t *count) {
    const char *index = field_text(errand->order, "index");
    AUTO_FREE char *prefix = name_prefix(index);
    VEC_EACH (name, stored->snapshots) {
        if (strncmp(*name, prefix, strlen(prefix)) != 0)
            continue;
        AUTO_CONTENTS contents = {0};
        AUTO(Error) *error =
            repository_read(errand->objects, *name, &contents) ?: inventory_check(stored, &contents);
        if (error && error->kind != ERROR_NO_FILE && error->kind != ERROR_DAMAGED)
            return TAKE(error);
        const Summary *summary = contents.summary;
        if (!error && summary->scheduled && summary->n_indices == 1 &&
            strcmp(summary->indices[0]->name, index) == 0)
            taken[(*count)++] = (Taken){summary->start_ms, *name};
    }
    qsort(taken, *count, sizeof *taken, newest_first);
    return NULL;
}

static Error *expire(Errand *errand, const Names *expired) {
    AUTO_NAMES released = {0};
    TRY(removal_drop(errand->objects, expired, &released));
    return removal_sweep(errand->objects, &released, errand->began_ms, &(Freed){0});
}

static Error *review_repository(Errand *errand) {
    Review *review = (Review *)errand;
    AUTO_INVENTORY stored = {0};
    TRY(inventory_take(errand->objects, &stored));
    AUTO_FREE Taken *taken = xcalloc(stored.snapshots.count + 1, sizeof *taken);
    size_t count = 0;
    TRY(find_taken(errand, &stored, taken, &count));
    review->last_ms = taken[0].start_ms;
    AUTO_NAMES expired = {0};
    for (size_t i = 1; i < count; i++) {
        int64_t max_age_ms = review->settings.max_age_ms;
        bool is_old = max_age_ms >= 0 && errand->began_ms - taken[i].start_ms > max_age_ms;
        if ((is_old || i >= review->settings.max_count) && !names_have(&review->in_use, taken[i].name))
            VEC_PUSH(expired, xstrdup(taken[i].name));
    }
    review->trouble = expired.count > 0 ? expire(errand, &expired) : NULL;
    return NULL;
}

static Error *review_in_turn(Errand *errand) {
    Review *review = (Review *)errand;
    if (errand->primary->snapshots->writer) {
        errand->next = review_in_turn;
        return NULL;
    }
    EACH_ERRAND (restore, errand->primary, RESTORE)
        VEC_PUSH(review->in_use, xstrdup(restore->snapshot));
    return errand_run(errand, ACCESS_WRITE, review_repository, NULL);
}

static Error *begin_review(Errand *errand) {
    TRY(registry_open(errand, ACCESS_WRITE));
    return review_in_turn(errand);
}

static Error *conclude_review(Errand *errand, Error *error) {
    const Review *review = (Review *)errand;
    Schedule *schedule = end_work(errand);
    if (!schedule)
        return error;
    note_outcome(errand, schedule, error ?: review->trouble);
    if (!error) {
        schedule->reviewed = true;
        schedule->last_ms = MAX(schedule->last_ms, review->last_ms);
    }
    return error;
}

static void release_review(Errand *errand) {
    names_free(&((Review *)errand)->in_use);
    error_free(((Review *)errand)->trouble);
}

const ErrandType REVIEW = {"review",     sizeof(Review),  ERROR_REPOSITORY,
                           begin_review, conclude_review, release_review};

static json_t *snapshot_name(const Schedule *schedule, int64_t now_ms) {
    AUTO_FREE char *prefix = name_prefix(schedule->index);
    time_t seconds = now_ms / 1000;
    struct tm parts = {0};
    char date[64] = "";
    strftime(date, sizeof date, "%Y%m%d-%H%M%S", gmtime_r(&seconds, &parts) ?: &parts);
    if (strlen(schedule->index) <= NAME_PART_MAX)
        return json_sprintf("%s%s-%03d", prefix, date, (int)(now_ms % 1000));
    return json_sprintf("%s%s-%03d-%016" PRIx64, prefix, date, (int)(now_ms % 1000), schedule->index_id);
}

static void start_work(Primary *primary, const Schedule *schedule, int64_t now_ms) {
    json_t *order = json_pack("{soso}", "repository", text_value(schedule->settings.repository), "index",
                              text_value(schedule->index));
    primary->snapshots->schedules->at_work = true;
    primary->snapshots->schedules->working_for = schedule->index_id;
    if (!schedule->reviewed) {
        ((Review *)errand_new(primary, &REVIEW, order, NULL))->settings = schedule->settings;
        return;
    }
    json_object_set_new(order, "snapshot", snapshot_name(schedule, now_ms));
    take_mark_scheduled(errand_new(primary, &TAKE_SNAPSHOT, order, NULL));
}

static bool settings_equal(const SnapshotSettings *a, const SnapshotSettings *b) {
    return strcmp(a->repository, b->repository) == 0 && a->interval_ms == b->interval_ms &&
           a->max_age_ms == b->max_age_ms && a->max_count == b->max_count;
}

/* A schedule starts afresh whenever its settings or the repositories change. */
static void follow_settings(Schedules *schedules, const Snapshot *shown) {
    bool moved = strcmp(schedules->repositories, shown->catalog->repositories) != 0;
    if (moved) {
        free(schedules->repositories);
        schedules->repositories = xstrdup(shown->catalog->repositories);
    }
    VEC_EACH (view, shown->views) {
        const SnapshotSettings *settings = &(*view)->settings.snapshot;
        const IndexDefinition *index = &(*view)->checkpoint->index;
        if (!*settings->repository)
            continue;
        Schedule *schedule = map_get(&schedules->by_index_id, id_bytes(&index->id));
        if (!schedule) {
            schedule = NEW(Schedule);
            *schedule = (Schedule){index->id, xstrdup(index->name)};
            VEC_PUSH(schedules->all, schedule);
            map_put(&schedules->by_index_id, id_bytes(&schedule->index_id), schedule);
        }
        if (moved || !settings_equal(&schedule->settings, settings)) {
            *schedule = (Schedule){index->id, schedule->index, *settings, .error = schedule->error};
            schedules->working_for = schedules->working_for == index->id ? 0 : schedules->working_for;
        }
        schedule->present = true;
    }
    for (size_t at = schedules->all.count; at-- > 0;) {
        if (schedules->all.items[at]->present)
            schedules->all.items[at]->present = false;
        else
            remove_schedule(schedules, at);
    }
}

void schedules_step(Primary *primary) {
    Schedules *schedules = primary->snapshots->schedules;
    if (primary->now < schedules->next_look)
        return;
    schedules->next_look = primary->now + LOOK_INTERVAL_MS;
    follow_settings(schedules, &primary->store->shown);
    for (size_t i = 0; i < schedules->all.count && !schedules->at_work; i++) {
        Schedule *schedule = schedules->all.items[schedules->turn++ % schedules->all.count];
        int64_t now_ms = MAX(primary->runtime->wall(primary->runtime), 0);
        /* A clock that was set back must not stop the schedule. */
        schedule->last_ms = MIN(schedule->last_ms, now_ms);
        bool is_due = !schedule->last_ms || now_ms - schedule->last_ms >= schedule->settings.interval_ms;
        if (primary->now >= schedule->next_try && (is_due || !schedule->reviewed))
            start_work(primary, schedule, now_ms);
    }
}
