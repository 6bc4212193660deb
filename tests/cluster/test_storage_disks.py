"""Disks that fill up, and fsyncs that fail."""

import pytest

from support import books, folders, wait_for
from support.disks import Ext4Disk, FailingSync, SmallDisk, is_stored_readably
from support.failover import wait_health

# More than a log file has written ahead of its records.
BIG = {"n": -1, "padding": "x" * 1_500_000}


@pytest.fixture
def disk(cluster):
    with SmallDisk(cluster) as made:
        yield made


def test_a_write_that_fills_the_disk_fails_and_leaves_the_log_whole(cluster, disk):
    node = disk.hold(cluster.add_primary(start=False)).start()
    books.create(node)
    books.add(node, 0, 20)
    before = books.answers(node)
    disk.fill(leaving=100_000)
    reply = node.request("PUT", "/books/_doc/big", BIG)
    assert reply.status == 503 and "No space left" in reply.text
    assert books.answers(node) == before
    assert node.status()["health"] == "red" and "No space left" in node.status()["reason"]

    disk.make_room()
    books.add(node, 20, 5)
    assert node.status()["health"] == "green"
    node.restart(kill=True)
    books.add(node, 25, 1)
    assert node.count("books") == 26 and not node.get("books", "big")["found"]
    assert "torn" not in node.log() and "damaged" not in node.log()
    folders.assert_sound(node)


@pytest.mark.parametrize("kill", [True, False], ids=["SIGKILL", "SIGTERM"])
def test_a_node_restarts_on_a_full_disk_serves_searches_and_loses_nothing(cluster, disk, kill):
    node = disk.hold(cluster.add_primary(start=False)).start()
    books.create(node)
    books.add(node, 0, 20)
    books.flush(node)
    books.add(node, 20, 20, refresh=False)
    disk.fill()
    assert node.request("PUT", "/books/_doc/big", BIG).status == 503
    disk.fill()
    node.restart(kill=kill)
    assert node.count("books") == 20
    wait_for(lambda: "No space left" in node.status()["reason"], "health to name the cause")
    disk.make_room()
    wait_for(lambda: node.count("books") == 40, "the log to be replayed")
    wait_for(lambda: books.add(node, 40, 1), "writes to be taken")
    folders.assert_sound(node)


def test_a_refresh_or_flush_that_finds_the_disk_full_loses_nothing(cluster, disk):
    node = disk.hold(cluster.add_primary(start=False)).start()
    books.create(node)
    books.add(node, 0, 10)
    books.flush(node)
    books.add(node, 10, books.LARGE, padded=True, refresh=False)
    disk.fill(leaving=100_000)
    for action in ("_refresh", "_flush"):
        reply = node.request("POST", f"/books/{action}")
        assert "No space left" in reply.text, reply
    assert node.count("books") == 10

    disk.make_room()
    wait_for(lambda: node.refresh("books") and node.count("books") == 10 + books.LARGE, "the index to recover")
    wait_for(lambda: folders.files(node) == books.segments(node), "what was half written to go")
    folders.assert_sound(node)


def test_a_merge_that_finds_the_disk_full_fails_alone(cluster, disk):
    node = disk.hold(cluster.add_primary(start=False)).start()
    books.create(node)
    for first in (0, 100):
        books.add(node, first, 100, padded=True)
    before = books.answers(node)
    disk.fill(leaving=500_000)
    assert "No space left" in node.request("POST", "/books/_forcemerge?max_num_segments=1").text
    assert books.answers(node) == before
    wait_for(lambda: folders.files(node) == books.segments(node), "what was half written to go")
    books.add(node, 200, 1)
    disk.make_room()
    books.merge(node)
    assert len(books.segments(node)) == 1 and node.count("books") == 201


def test_a_replica_with_a_full_disk_counts_for_no_write_and_returns_when_it_has_room(cluster, disk):
    primary = cluster.add_primary("--min-copies", 2)
    replica = disk.hold(cluster.add_replica(start=False)).start()
    cluster.wait_in_sync(primary, replica)
    books.create(primary)
    books.add(primary, 0, 20)
    disk.fill(leaving=100_000)
    reply = primary.request("PUT", "/books/_doc/big", BIG)
    assert reply.status == 500 and "outcome_unknown" in reply.text
    assert replica.count("books") == primary.count("books") == 20
    assert "No space left" in replica.log()

    disk.make_room()
    cluster.wait_in_sync(primary, replica)
    books.add(primary, 20, 1)
    books.wait_until_alike(primary, replica, 22)
    folders.assert_sound(replica)


def test_a_copy_that_finds_the_disk_full_is_finished_when_there_is_room(cluster, disk):
    primary = cluster.add_primary()
    replica = disk.hold(cluster.add_replica("--search-only", start=False)).start()
    books.create(primary)
    books.add(primary, 0, 10)
    books.wait_until_alike(primary, replica, 10)
    disk.fill(leaving=500_000)
    books.add(primary, 10, books.LARGE, padded=True)
    wait_for(lambda: "No space left" in replica.status()["reason"], "health to name the cause")
    assert replica.count("books") == 10
    disk.make_room()
    books.wait_until_alike(primary, replica, 10 + books.LARGE)


def assert_stopped_acknowledging(node):
    status = wait_for(lambda: (status := node.status())["health"] == "red" and status, "red health")
    assert "fsync" in status["reason"] and not status["log"]["votes"]
    for method, path, body in (("PUT", "/books/_doc/refused", {"n": 0}), ("POST", "/books/_flush", None)):
        reply = node.request(method, path, body)
        assert "the disk has failed" in reply.text and (reply.status == 503 or reply.json["_shards"]["failed"])


def test_after_a_failed_fsync_of_the_log_nothing_is_acknowledged_until_a_restart(cluster):
    node = cluster.add_primary(start=False)
    sync = FailingSync(node)
    books.create(node.start())
    books.add(node, 0, 20)
    sync.fail_once(".log")
    reply = node.request("PUT", "/books/_doc/doubtful?refresh=true", {"n": 0})
    assert sync.has_failed and reply.status == 500 and "outcome_unknown" in reply.text
    assert_stopped_acknowledging(node)
    assert node.count("books") == 20

    node.restart(kill=True)
    wait_for(lambda: books.add(node, 20, 1), "writes to be taken")
    assert set(books.contents(node)) - {"doubtful"} == set(map(str, range(21)))


def test_pages_that_the_kernel_gave_up_writing_do_not_pass_for_logged_after_a_restart(cluster):
    """The fsync fails for real: the device under the file system runs out of room."""
    with SmallDisk(cluster, "device", "40m") as device, Ext4Disk(cluster, device.path, megabytes=32) as disk:
        node = disk.hold(cluster.add_primary(start=False)).start()
        books.create(node)
        books.add(node, 0, 20)
        disk.give_back_free_blocks()
        device.fill()
        assert node.request("PUT", "/books/_doc/doubtful", BIG).status == 500
        assert_stopped_acknowledging(node)

        device.make_room()
        node.kill()
        # Some kernels read such pages as zeros, like a torn tail. Others fail the read, like a bad sector.
        unreadable = not all(map(is_stored_readably, folders.log_files(node)))
        node.start()
        if unreadable:
            wait_health(node, "red", "the translog is damaged after record")
            cluster.promote(node, force=True)
        wait_for(lambda: books.add(node, 20, 5), "writes to be taken")
        shown = books.contents(node)
        assert set(shown) - {"doubtful"} == set(map(str, range(25)))
        disk.cut_power()
        disk.restore_power()
        node.start()
        wait_for(lambda: books.contents(node) == shown, "all that was shown to be there", seconds=15)


@pytest.mark.parametrize("what", [".seg", "/segments", "/commit.tmp", "/node0"])
def test_a_commit_whose_fsync_fails_is_not_tried_again_and_the_log_is_kept(cluster, what):
    node = cluster.add_primary(start=False)
    sync = FailingSync(node)
    books.create(node.start())
    books.add(node, 0, books.LARGE, padded=True)
    committed = node.status()["commit_position"]
    sync.fail_once(what)
    assert "fsync" in node.request("POST", "/books/_flush").text and sync.has_failed
    assert_stopped_acknowledging(node)
    assert node.count("books") == books.LARGE and node.status()["commit_position"] == committed
    assert folders.log_size(node) > books.LARGE * books.PADDING

    node.restart()
    wait_for(lambda: node.count("books") == books.LARGE, "the log to be replayed")
    folders.assert_sound(node)


def test_a_replica_whose_fsync_fails_counts_for_no_write_until_it_is_restarted(cluster):
    primary, other = cluster.start(replicas=1)
    replica = cluster.add_replica(start=False)
    sync = FailingSync(replica)
    cluster.wait_in_sync(primary, other, replica.start())
    books.create(primary)
    books.add(primary, 0, 20)
    cluster.wait_in_sync(primary, other, replica)
    sync.fail_once(".log")
    for number in (20, 21):
        assert primary.put("books", number, books.book(number), refresh=True)["_shards"]["successful"] == 2
    assert sync.has_failed
    assert_stopped_acknowledging(replica)
    assert replica.count("books") >= 20

    replica.restart()
    cluster.wait_in_sync(primary, other, replica)
    books.wait_until_alike(primary, replica, 22)


def test_a_primary_whose_fsync_fails_can_be_replaced(cluster):
    primary = cluster.add_primary(start=False)
    sync = FailingSync(primary)
    replicas = [cluster.add_replica(), cluster.add_replica()]
    cluster.wait_in_sync(primary.start(), *replicas)
    books.create(primary)
    books.add(primary, 0, 20, refresh=False)
    sync.fail_once(".log")
    assert primary.request("PUT", "/books/_doc/0", books.book(0)).status == 500
    successor = cluster.promote(primary, *replicas)
    assert successor in replicas
    books.add(successor, 20, 1)
    primary.restart()
    books.wait_until_alike(successor, primary, 21)
