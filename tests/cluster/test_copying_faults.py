"""Copies that are cut off, overtaken or never finished. The replica is search-only where the test must go on
writing while it is stuck."""

import pytest

from support import books, folders, wait_for
from support.tap import CUT, DROP, start_tapped
from support.wire import CHUNK_SIZE, FileClient, file_id


def is_later_chunk(frame):
    return frame.type == "chunk" and frame.message.offset > 0


@pytest.fixture
def stuck(cluster):
    """The replica shows 10 books, and has the first chunk of a large segment."""
    primary, replica, tap = start_tapped(cluster, "--search-only")
    books.create(primary)
    books.add(primary, 0, 10)
    books.flush(primary, replica)
    books.wait_until_alike(primary, replica, 10)
    tap.stall(is_later_chunk)
    books.add_tome(primary, 10)
    wait_for(lambda: folders.temp_files(replica), "the copy to begin")
    return primary, replica, tap


def test_when_the_primary_dies_in_mid_copy_the_old_checkpoint_stays_and_the_temp_file_goes(stuck):
    primary, replica, tap = stuck
    before = books.answers(replica)
    primary.kill()
    tap.disconnect()
    tap.release()

    def cleaned_up():
        seen.append(books.answers(replica))
        return folders.files(replica) == books.segments(replica)

    seen = []
    wait_for(cleaned_up, "the partial file to go")
    assert replica.count("books") == 10 and all(answers == before for answers in seen)
    primary.start()
    books.wait_until_alike(primary, replica, 11)


def test_a_copy_is_carried_over_when_refreshes_come_faster_than_it(stuck):
    primary, replica, tap = stuck
    name = tap.wait_for_stall().message.name
    chunks = -(-folders.segment_path(primary, name).stat().st_size // CHUNK_SIZE)
    assert chunks >= 3
    for chunk in range(1, chunks):
        books.add_to_folder(primary, 1000 + chunk)
        wait_for(lambda: books.segments(primary) - {name} <= folders.files(replica), "the newer checkpoint to arrive")
        assert replica.count("books") == 10
        tap.stall(lambda frame, passing=chunk: frame.type == "chunk" and frame.message.offset > passing * CHUNK_SIZE)
    books.wait_until_alike(primary, replica, 10 + chunks)
    beginnings = [frame for frame in tap.delivered("chunk") if frame.message.name == name and not frame.message.offset]
    assert len(beginnings) == 1


def test_a_slow_replica_whose_files_are_merged_away_goes_on_to_a_newer_checkpoint(stuck):
    primary, replica, tap = stuck
    name = tap.wait_for_stall().message.name
    tap.stall(lambda frame: frame.type == "announcement" or is_later_chunk(frame))
    books.merge(primary)
    wait_for(lambda: name not in folders.files(primary), "the primary to delete the file")

    # It asks again before it has heard of the merge.
    for frame in list(tap.stalled):
        if frame.type == "chunk":
            frame.connection.cut()
    tap.stall(lambda frame: frame.type == "announcement" and not any(
        chunk.message.name == name and not chunk.payload for chunk in tap.delivered("chunk")))
    books.wait_until_alike(primary, replica, 11)
    assert any(chunk.message.name == name and not chunk.payload for chunk in tap.delivered("chunk"))
    wait_for(lambda: not folders.temp_files(replica), "the partial file to go")


def test_a_peer_that_never_finishes_its_copy_holds_neither_the_disk_nor_the_shutdown(stuck):
    primary, replica, _ = stuck
    replica.pause()
    old = folders.files(primary)
    largest = max((folders.segment_path(primary, name) for name in old), key=lambda path: path.stat().st_size)
    with FileClient(primary) as deaf:
        file = file_id(largest)
        assert deaf.fetch(file) == largest.read_bytes()
        for _ in range(10):
            deaf.ask(file)
        books.merge(primary)
        books.flush(primary)
        wait_for(lambda: not old & (folders.files(primary) | folders.mapped_files(primary)), "the files to be freed")
        primary.terminate()


def test_after_a_lost_announcement_an_idle_index_catches_up(cluster):
    primary, replica, tap = start_tapped(cluster)
    books.create(primary)
    lost = []

    def lose_one(frame):
        if frame.type == "announcement" and frame.message.checkpoint.segments and not lost:
            lost.append(frame)
            return DROP

    tap.tamper(lose_one)
    books.add(primary, 0, 10)
    books.wait_until_alike(primary, replica, 10)
    assert lost
    cluster.wait_in_sync(primary, replica)


def alter_a_byte(frame):
    frame.payload = frame.payload[:-20] + bytes([frame.payload[-20] ^ 1]) + frame.payload[-19:]


def is_chunk(offset):
    return lambda frame: frame.type == "chunk" and frame.message.offset == offset


def is_last_chunk(frame):
    return frame.type == "chunk" and len(frame.payload) < CHUNK_SIZE and frame.message.offset > 0


FAILURES = {
    "cut at the handshake": (lambda frame: frame.type == "hello" and frame.message.purpose == 2, lambda _: CUT),
    "cut at the request": (lambda frame: frame.type == "fetch", lambda _: CUT),
    "cut at the first chunk": (is_chunk(0), lambda _: CUT),
    "cut in the middle": (is_chunk(CHUNK_SIZE), lambda _: CUT),
    "cut at the last chunk": (is_last_chunk, lambda _: CUT),
    "the source has no copy": (is_chunk(CHUNK_SIZE), lambda frame: setattr(frame, "payload", b"")),
    "a wrong byte in a sound frame": (is_chunk(CHUNK_SIZE), alter_a_byte),
    "a chunk too short": (is_chunk(CHUNK_SIZE), lambda frame: setattr(frame, "payload", frame.payload[:1000])),
    "a chunk too long": (is_last_chunk, lambda frame: setattr(frame, "payload", frame.payload + b"more")),
    "a chunk for another offset": (is_chunk(CHUNK_SIZE), lambda frame: setattr(frame.message, "offset", 7)),
    "a wrong byte in an attached file": (lambda frame: frame.type == "announcement" and frame.payload, alter_a_byte),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_copy_that_fails_at_any_stage_succeeds_on_the_retry(cluster, failure):
    primary, replica, tap = start_tapped(cluster, "--search-only")
    books.create(primary)
    strikes, harm = FAILURES[failure]
    struck = []

    def fail_once(frame):
        if not struck and strikes(frame):
            struck.append(frame)
            return harm(frame)

    tap.tamper(fail_once)
    books.add(primary, 0, 10)
    books.add_tome(primary, 10)
    books.wait_until_alike(primary, replica, 11)
    books.flush(primary, replica)
    assert struck and folders.files(replica) == folders.files(primary) == books.segments(primary)
    assert ("checksum mismatch" in replica.log()) == (harm is alter_a_byte) and "damaged" not in replica.log()
    for name in folders.files(primary):
        assert folders.segment_path(replica, name).read_bytes() == folders.segment_path(primary, name).read_bytes()


def test_a_copy_that_cannot_be_renamed_into_place_is_tried_again(stuck):
    primary, replica, tap = stuck
    obstacle = folders.segment_path(replica, tap.wait_for_stall().message.name)
    obstacle.mkdir()
    tap.release()
    wait_for(lambda: f"copy of {obstacle.name}" in replica.log(), "the failure to be logged")
    assert replica.count("books") == 10
    obstacle.rmdir()
    books.wait_until_alike(primary, replica, 11)


def test_the_primary_keeps_nothing_for_copies_that_were_given_up(cluster):
    primary = cluster.add_primary()
    books.create(primary)
    books.add_tome(primary, 0)
    file = file_id(folders.segment_path(primary, books.segments(primary).pop()))
    before = folders.descriptors(primary)
    for _ in range(30):
        with FileClient(primary) as client:
            assert len(client.fetch(file, length=1000)) == 1000
            client.ask(file, offset=1000)
    wait_for(lambda: folders.descriptors(primary) <= before, "the connections to be closed")
    primary.call("DELETE", "/books")
    wait_for(lambda: not folders.files(primary) | folders.mapped_files(primary), "the file to be freed")
