#include "stress/damage.h"

#include <fcntl.h>
#include <unistd.h>

#include "common/file.h"
#include "stress/files.h"
#include "stress/storm.h"

enum {
    FLUSH_AFTER_MS = 5000
};

typedef struct {
    char *path;
    uint64_t checksum; /* of the damaged file */
} Wound;

typedef VEC(Wound) Wounds;

typedef enum {
    ANYWHERE,
    BEFORE_PADDING,
    IN_LAST_PAGE_CHECKSUM,
} Place;

/* Takes the path. A running node may have deleted the file meanwhile. */
static void flip(Operator *op, char *taken, Place place, Wounds *wounds) {
    AUTO_FREE char *path = taken;
    AUTO_BUFFER content = {0};
    read_file(path, 0, &content);
    size_t length = content.length;
    while (place == BEFORE_PADDING && length > 0 && !content.data[length - 1])
        length--;
    int descriptor = length ? open(path, O_WRONLY | O_CLOEXEC) : -1;
    if (descriptor < 0)
        return;
    /* In a log, the last records matter most. */
    size_t tail = (size_t)256 << dice_below(&op->dice, 16);
    size_t span = place == BEFORE_PADDING ? MIN(length, tail) : length;
    size_t at = place == IN_LAST_PAGE_CHECKSUM ? length - FILE_SLACK - 1 - dice_below(&op->dice, 8)
                                               : length - 1 - dice_below(&op->dice, span);
    content.data[at] ^= 1U << dice_below(&op->dice, 8);
    report_need(op->report, pwrite(descriptor, content.data + at, 1, (off_t)at) == 1, path);
    close(descriptor);
    report_note(op->report, "flip a bit in byte %zu of %zu of %s", at, content.length, path);
    op->report->counts[COUNT_DISK_FLIPS]++;
    if (wounds)
        VEC_PUSH(*wounds, (Wound){TAKE(path), checksum_of(buffer_slice(&content))});
}

static bool has_good_copy(const Operator *op, const Node *node, const char *name) {
    EACH_NODE(other, op->cluster) {
        AUTO_FREE char *copy = xformat("%s/segments/%s", other->folder, name);
        if (other != node && other->wanted && !other->search_only && size_of_file(copy))
            return true;
    }
    return false;
}

static void flip_in_segments(Operator *op, const Node *node, Place place, Wounds *wounds) {
    AUTO_FREE char *folder = xformat("%s/segments", node->folder);
    AUTO_NAMES names = list_folder(folder);
    VEC_EACH (name, names)
        if (dice_one_in(&op->dice, 3) && file_name_is_valid(*name) && has_good_copy(op, node, *name))
            flip(op, xformat("%s/%s", folder, *name), place, wounds);
}

/* A record that the commit covers need not be mended, so the log is held only to the other checks. */
static void flip_in_log(Operator *op, const Node *node) {
    AUTO_FREE char *folder = xformat("%s/translog", node->folder);
    AUTO_NAMES names = list_ending_in(folder, ".log");
    if (names.count > 0)
        flip(op, xformat("%s/%s", folder, names.items[dice_below(&op->dice, names.count)]), BEFORE_PADDING,
             NULL);
}

static bool is_open(const Wound *wound) {
    AUTO_BUFFER content = {0};
    read_file(wound->path, 0, &content);
    return checksum_of(buffer_slice(&content)) == wound->checksum;
}

static void await_mending(Operator *op, Wounds *wounds) {
    operator_settle(op);
    int64_t began = now_ms();
    bool flushed = false;
    VEC_EACH (wound, *wounds) {
        for (; is_open(wound); operator_wait(op, 100)) {
            /* A file that only an old commit names may be on no peer any more. */
            if (!flushed && now_ms() - began > FLUSH_AFTER_MS) {
                operator_insist(op, "POST /_flush", NULL);
                flushed = true;
            }
            if (now_ms() - began > PATIENCE_MS)
                report_fail(op->report, RULE_NO_DAMAGE, "%s is neither mended nor removed", wound->path);
        }
        free(wound->path);
    }
    VEC_FREE(*wounds);
}

static void expect_damage(World *world) {
    world->damaged = true;
    lineage_note_damage(world->feed);
}

void damage_stopped_node(Operator *op) {
    Node *node = dice_one_in(&op->dice, 3) ? world_primary(op->world) : operator_pick(op, false);
    Wounds wounds = {0};
    /* So that the files which it will open are the ones in use. */
    if (dice_one_in(&op->dice, 2))
        operator_insist(op, "POST /_flush", NULL);
    expect_damage(op->world);
    fault_crash(op, node);
    unsigned targets = 1 + dice_below(&op->dice, 7);
    if (targets & 1 || dice_one_in(&op->dice, 2))
        flip_in_segments(op, node, ANYWHERE, &wounds);
    if (targets & 2)
        flip_in_log(op, node);
    if (targets & 4) {
        flip(op, xformat("%s/commit", node->folder), ANYWHERE, &wounds);
        flip(op, xformat("%s/node", node->folder), ANYWHERE, &wounds);
    }
    /* Cut off, it cannot mend anything before the clients have read from it. */
    if (dice_one_in(&op->dice, 2))
        fault_isolate(op, node);
    node_start(op->cluster, node);
    operator_wait(op, 700);
    await_mending(op, &wounds);
    /* It keeps the records beyond a break for an operator. At any other time that folder is a leftover. */
    AUTO_FREE char *salvage = xformat("%s/salvage", node->folder);
    remove_tree(salvage);
}

/* A running node checks a page once, and a write to a mapped page is a write to its memory. So these bits
 * are where no search looks, and the scrub, a merge or a copy has to find them. */
void damage_running_node(Operator *op) {
    Wounds wounds = {0};
    expect_damage(op->world);
    flip_in_segments(op, operator_pick(op, false), IN_LAST_PAGE_CHECKSUM, &wounds);
    await_mending(op, &wounds);
}
