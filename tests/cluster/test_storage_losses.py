"""Parts of a folder that vanish or go bad, also under a running node, and descriptors that run out."""

import itertools
import os
import resource
import shutil
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
import xxhash

from support import books, folders, nrtctl, wait_for
from support.tap import CUT, Tap


def test_start_up_removes_what_a_crash_left_half_written(cluster):
    node = cluster.add_primary()
    books.create(node)
    books.add(node, 0, 10)
    node.terminate()
    strays = [node.data / name for name in ("node.tmp", "commit.tmp", "translog/README.tmp", "segments/t1_0.seg",
                                            "segments/t1_1.seg.tmp")]
    for path in strays:
        path.write_text("half")
    cluster.wait_in_sync(node.start())
    assert node.count("books") == 10
    assert [path for path in strays if path.exists()] == []


@pytest.mark.parametrize("name", ["commit", "node"])
def test_a_folder_that_lacks_a_state_file_is_refused_and_keeps_its_segments(cluster, name):
    node = cluster.add_primary()
    books.create(node)
    books.add(node, 0, 10)
    node.terminate()
    kept, path = folders.files(node), node.data / name
    content = path.read_bytes()
    path.unlink()
    assert nrtctl("check", node.data).returncode == 1
    assert node.start(wait=False).process.wait(20) == 1
    assert f'"{name}" is missing' in node.log() and folders.files(node) == kept
    path.write_bytes(content)
    assert node.start().count("books") == 10


@pytest.mark.parametrize("victim", [0, 1], ids=["primary", "replica"])
def test_a_log_that_was_deleted_does_not_pass_for_an_empty_one(cluster, victim):
    nodes = cluster.start(replicas=1)
    books.create(nodes[0])
    books.flush(*nodes)
    books.add(nodes[0], 0, 10, refresh=False)
    for node in nodes:
        node.kill()
    robbed = nodes[victim]
    shutil.rmtree(robbed.data / "translog")
    assert nrtctl("check", robbed.data).returncode == 1
    assert not robbed.start().status()["log"]["votes"]
    nodes[1 - victim].start()
    cluster.wait_in_sync(*nodes)
    wait_for(lambda: robbed.status()["log"]["votes"], "its vote to return")
    books.wait_until_alike(*nodes, 10)


def test_damage_that_a_promoted_node_meets_in_replay_is_mended_from_a_peer(cluster):
    primary, damaged, other = cluster.start()
    books.create(primary)
    for number in range(10):
        primary.put("books", number, books.book(number))
    wait_for(lambda: len({node.status()["log"]["position"] for node in cluster.nodes}) == 1, "equal logs")
    primary.kill()
    folders.log_records(damaged)[-5].damage()
    result = nrtctl("promote", "--to", damaged.url, damaged.url, other.url)
    assert result.returncode == 1 and "is damaged" in result.stderr, result

    # It has no vote now, so it takes both of the others.
    primary.start()
    cluster.wait_in_sync(damaged, primary, other)
    books.wait_until_alike(damaged, other, 10)


def test_a_damaged_record_that_no_replica_has_yet_does_not_stop_writes_for_good(cluster):
    primary = cluster.add_primary(proxied=Tap)
    replica, away = cluster.add_replica(), cluster.add_replica()
    cluster.wait_in_sync(primary, replica, away)
    books.create(primary)
    books.add(primary, 0, 10, refresh=False)
    away.kill()
    end = primary.status()["log"]["position"]
    primary.proxy.tamper(lambda frame: CUT if frame.type == "record" and frame.message.position > end else None)
    with ThreadPoolExecutor() as pool:
        doubtful = pool.submit(primary.request, "PUT", "/books/_doc/doubtful", {"n": 0})
        wait_for(lambda: primary.status()["log"]["position"] > end, "the write to be logged")
        folders.log_records(primary)[-1].damage()
        assert doubtful.result().status == 500
    wait_for(lambda: "is damaged" in primary.log(), "the damage to be met")
    primary.proxy.tamper(None)
    away.start()
    cluster.wait_in_sync(primary, replica, away)
    books.add(primary, 10, 1)
    books.wait_until_alike(primary, away, 11)


def test_a_record_with_good_checksums_that_cannot_be_replayed_is_not_tried_for_ever(cluster):
    node = cluster.add_primary()
    books.create(node)
    books.add(node, 0, 10)
    books.flush(node)
    node.put("books", 10, books.book(10))
    node.kill()
    record = folders.log_records(node)[-1]
    content = record.path.read_bytes()
    body = content[record.start + folders.RECORD_HEADER_SIZE:record.end - 1]
    header = content[record.start:record.start + 24] + struct.pack("<QI", xxhash.xxh3_64_intdigest(body), len(body))
    record.path.write_bytes(content[:record.start] + header
                            + struct.pack("<I", xxhash.xxh3_64_intdigest(header) & 0xFFFFFFFF) + body)
    node.start()
    wait_for(lambda: "the translog cannot be used" in node.status()["reason"], "it to give up")
    assert node.status()["log"]["restarts"] < 10 and "malformed" in node.log()
    assert node.count("books") == 10 and node.request("PUT", "/books/_doc/11", {"n": 0}).status == 503


def leave_descriptors(node, spare):
    """None lifts the limit again."""
    pid = node.process.pid
    used = set(map(int, os.listdir(f"/proc/{pid}/fd")))
    free = (number for number in itertools.count() if number not in used)
    _, hard = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    soft = hard if spare is None else next(itertools.islice(free, spare, None))
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (soft, hard))


def test_running_out_of_descriptors_is_not_taken_for_a_failed_disk(cluster):
    node = cluster.add_primary()
    with node.client() as client:
        books.create(client)
        client.call("PUT", "/books/_doc/big", {"padding": "x" * 1_500_000})
        client.call("POST", "/_flush")
        wait_for(lambda: not any("/translog/" in path for path in folders.open_paths(node)), "the log to be trimmed")

        # The new log file takes the last one, and then its folder must be synced.
        leave_descriptors(node, 1)
        client.call("PUT", "/books/_doc/1", books.book(1))
        leave_descriptors(node, None)
        client.call("POST", "/books/_refresh")
        leave_descriptors(node, 0)
        assert "Too many open files" in client.request("POST", "/books/_flush").text
        leave_descriptors(node, None)
    books.flush(node)
    assert node.status()["health"] == "green"
    assert node.restart(kill=True).count("books") == 2
