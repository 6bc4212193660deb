#include "common/file_writer.h"
#include "copy/fetcher.h"
#include "unit/support.h"

/* A network of one link, on which the test answers for the peer. */
typedef struct {
    Network network;
    Link link;
} Peer;

static Link *peer_connect(Network *network, const char *address UNUSED, const LinkEvents *events,
                          void *owner) {
    Link *link = &((Peer *)network)->link;
    *link = (Link){events, owner};
    return link;
}

static void peer_send(Network *network UNUSED, Link *link UNUSED, const Frame *frame UNUSED) {
}

static void peer_close(Network *network UNUSED, Link *link UNUSED) {
}

static void on_failed(void *owner UNUSED, const Error *error) {
    cr_assert_fail("%s", error->message);
}

static void answer(Peer *peer, const File *file) {
    Pb__Chunk chunk = PB__CHUNK__INIT;
    chunk.name = (char *)file->id.name;
    uint8_t packed[2 * FILE_NAME_MAX];
    Frame frame = {FRAME_CHUNK, slice_of(packed, pb__chunk__pack(&chunk, packed)), file->bytes};
    peer->link.events->frame(peer->link.owner, &peer->link, &frame);
}

/* Returns how many files the copy left in the folder. */
static size_t fetch_small_file(bool arrives_meanwhile, bool is_damaged) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    test_runtime_allow_files_in_memory(test);
    Disk *disk = test->runtime.disk;
    Store *store = NULL;
    ASSERT_OK(store_open(&test->runtime, &(Config){.address = "here", .http_url = "http://here"}, &store));
    AUTO(FileWriter) *writer = file_writer_new(disk, "a.seg", "TEST", 1);
    File *file = NULL;
    ASSERT_OK(file_writer_finish(writer, &file));

    Peer peer = {{.connect = peer_connect, .send = peer_send, .close = peer_close}};
    Fetcher *fetcher = fetcher_new(store, &peer.network, ".tmp", on_failed, &peer);
    fetcher_set_source(fetcher, "there");
    fetcher_want(fetcher, &file->id, true);
    fetcher_step(fetcher);
    if (arrives_meanwhile)
        file_set_add(store->files, file);
    if (is_damaged)
        file_mark_damaged(file);
    answer(&peer, file);

    AUTO_NAMES names = {0};
    ASSERT_OK(disk->list(disk, FILE_FOLDER, &names));
    cr_assert(fetcher_missing_bytes(fetcher, true) == 0 && !file_is_damaged(file));
    fetcher_free(fetcher);
    file_unref(file);
    test_runtime_drain(test);
    store_free(store);
    return names.count;
}

Test(fetcher, a_copy_is_dropped_if_a_sound_one_has_come_another_way) {
    cr_assert_eq(fetch_small_file(false, false), 1);
    cr_assert_eq(fetch_small_file(true, false), 0);
    cr_assert_eq(fetch_small_file(true, true), 1);
}
