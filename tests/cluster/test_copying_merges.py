"""Replicas pre-copy a merged segment before the primary installs it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import books, folders, wait_for
from support.tap import start_tapped, wait_until_current


@pytest.fixture
def background():
    with ThreadPoolExecutor() as pool:
        yield pool.submit


def add_two_segments(primary, first=0, count=books.LARGE // 2):
    for start in (first, first + count):
        books.add(primary, start, count, padded=True)


def pre_copies(tap):
    return [frame.message.name for frame in tap.delivered("pre_copy")]


def stall_pre_copies(tap, replica=None):
    """After their first chunk."""
    tap.stall(lambda frame: frame.type == "chunk" and frame.message.offset > 0
              and frame.message.name in pre_copies(tap) and (not replica or frame.caller == replica.address))


def names_segment(frame, name):
    return frame.type == "announcement" and name in [info.file.name for info in frame.message.checkpoint.segments]


def within_a_deadline(attempt, what):
    """A pre-copy has a deadline, which a busy machine may let pass. What is possible shows in a few attempts."""
    assert any(attempt(turn) for turn in range(8)), f"never: {what}"


def test_a_merge_is_copied_before_any_checkpoint_names_it_and_later_deletions_carry_over(cluster, background):
    primary, replica, tap = start_tapped(cluster)

    def attempt(turn):
        index = f"books{turn}"
        books.create(primary, index)
        for first in (0, 80):
            books.add(primary, first, 80, padded=True, index=index)
        wait_until_current(primary, replica)
        stall_pre_copies(tap)
        merging = background(books.merge, primary, index=index)
        name = tap.wait_for_stall().message.name
        books.delete(primary, [3, 90], index)
        refreshed_meanwhile = replica.count(index) == 158 and name not in books.segments(primary, index)
        tap.release()
        merging.result()
        books.wait_until_alike(primary, replica, 158, index)
        assert books.segments(replica, index) == {name} and not {"3", "90"} & set(books.contents(replica, index))
        first = next(frame for frame in tap.frames
                     if names_segment(frame, name) or frame.type == "pre_copied" and frame.message.name == name)
        return refreshed_meanwhile and first.type == "pre_copied"

    within_a_deadline(attempt, "a refresh passed a merge, which then waited for its pre-copy")


def test_a_merge_installs_when_a_replica_is_killed_while_pre_copying_it(cluster, background):
    primary, replica, tap = start_tapped(cluster)
    books.create(primary)
    add_two_segments(primary)
    wait_until_current(primary, replica)
    stall_pre_copies(tap)
    merging = background(books.merge, primary)
    name = tap.wait_for_stall().message.name
    wait_for(lambda: f"{name}.tmp" in folders.files(replica), "the pre-copy to begin")
    replica.kill()
    merging.result()
    assert books.segments(primary) == {name} and folders.temp_files(replica)

    tap.cut()
    replica.start()
    assert not folders.temp_files(replica)
    tap.release()
    tap.restore()
    books.wait_until_alike(primary, replica, books.LARGE)


def test_a_pre_copied_segment_that_never_becomes_visible_is_deleted(cluster, background):
    primary, fast, tap = start_tapped(cluster)
    slow = cluster.add_replica()

    def attempt(turn):
        index = f"books{turn}"
        books.create(primary, index)
        for first in (0, 80):
            books.add(primary, first, 80, padded=True, index=index)
        cluster.wait_in_sync(primary, fast, slow)
        stall_pre_copies(tap, slow)
        merging = background(books.merge, primary, index=index)
        name = tap.wait_for_stall().message.name
        wait_for(lambda: name in folders.files(fast), "one replica to have it")
        books.delete(primary, range(160), index)
        tap.release()
        merging.result()
        for node in (primary, fast, slow):
            wait_for(lambda: not {name, f"{name}.tmp"} & (folders.files(node) | folders.mapped_files(node)),
                     f"{node} to delete it")
        return not any(names_segment(frame, name) for frame in tap.frames)

    within_a_deadline(attempt, "every document was deleted before the merge was installed")


def test_a_pre_copied_segment_of_a_checkpoint_that_the_replica_skips_is_deleted(cluster):
    primary, replica, tap = start_tapped(cluster, "--search-only")
    books.create(primary)
    add_two_segments(primary, count=books.FETCHED)
    books.wait_until_alike(primary, replica, 2 * books.FETCHED)
    small, withheld = books.segments(primary), set()

    def withhold_the_next_segment(frame):
        if frame.type == "chunk" and frame.message.name not in small:
            withheld.update(() if withheld else [frame.message.name])
            frame.payload = b"" if frame.message.name in withheld else frame.payload

    tap.tamper(withhold_the_next_segment)
    books.add_tome(primary, 100)
    wait_for(lambda: withheld, "the copy to fail")
    books.merge(primary, segments=2)
    (skipped,) = books.segments(primary) - withheld
    wait_for(lambda: skipped in folders.files(replica), "the merged segment to be copied")
    assert books.segments(replica) == small

    books.merge(primary)
    books.wait_until_alike(primary, replica, 2 * books.FETCHED + 1)
    wait_for(lambda: skipped not in folders.files(replica) | folders.mapped_files(replica), "it to be deleted")


def test_slow_replicas_that_keep_joining_stretch_no_pre_copy_and_block_no_commit(cluster, background):
    primary, replica, tap = start_tapped(cluster, "--search-only")
    joiner = cluster.add_replica("--search-only", start=False)
    books.create(primary)

    def attempt(turn):
        add_two_segments(primary, turn * books.LARGE)
        books.wait_until_alike(primary, replica, (turn + 1) * books.LARGE)
        wait_until_current(primary, replica)
        stall_pre_copies(tap)
        merging = background(books.merge, primary)
        name = tap.wait_for_stall().message.name
        books.flush(primary)
        committed_meanwhile = name not in books.segments(primary)

        def join_again():
            joiner.restart(kill=True)
            wait_for(lambda: merging.done() or joiner.status()["health"] == "green", "the new replica")
            return merging.done()

        wait_for(join_again, "the merge to be installed")
        merging.result()
        joiner.kill()
        assert books.segments(primary) == {name} and name not in folders.files(replica)
        assert not tap.delivered("pre_copy", joiner)
        tap.release()
        return committed_meanwhile and tap.delivered("welcome", joiner)

    within_a_deadline(attempt, "a commit was made, and a replica joined, during a pre-copy")
    books.wait_until_alike(primary, replica, primary.count("books"))


def test_a_pre_copy_progresses_while_refresh_traffic_never_pauses(cluster, background):
    primary, replica, tap = start_tapped(cluster)
    books.create(primary)
    books.create(primary, "busy")
    stop = threading.Event()

    def refresh_without_pause():
        while not stop.is_set():
            books.add(primary, 0, books.FETCHED, padded=True, index="busy")

    def is_out_of_turn(frame):
        """Each chunk of a pre-copy has to wait for one of a refresh."""
        return frame.type == "chunk" and {frame.message.name, tap.delivered("chunk")[-1].message.name} <= set(
            pre_copies(tap))

    def attempt(turn):
        add_two_segments(primary, turn * books.LARGE)
        wait_until_current(primary, replica)
        books.merge(primary)
        (name,) = books.segments(primary)
        steps = [frame.type for frame in tap.frames
                 if frame.type.startswith("pre_cop") and frame.message.name == name]
        return steps[:2] == ["pre_copy", "pre_copied"]

    books.add(primary, 0, books.FETCHED, padded=True, index="busy")
    tap.stall(is_out_of_turn)
    traffic = background(refresh_without_pause)
    try:
        within_a_deadline(attempt, "a pre-copy finished amid refreshes")
    finally:
        stop.set()
        tap.release()
    traffic.result()
