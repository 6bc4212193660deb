"""A primary that takes up its role from what is on its disk."""

import copy
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import holds_for, wait_for
from support.failover import (NO_REFRESH, assert_all_have, heal, kill, log_end, numbered, others, send, start,
                              wait_health, wait_primary)
from support.failover_gate import FRAME
from support.folders import log_records
from support.tap import start_tapped
from support.wire import Frame, make_frame, read_frame


def wordy(count):
    """They take a while to index."""
    return {str(n): {"n": n, "text": " ".join(f"w{n * k % 50021}" for k in range(40))} for n in range(count)}


def copy_folder(node):
    """As a snapshot of its disk would. The function returned puts the copy in the folder's place."""
    node.pause()
    duplicate = shutil.copytree(node.data, node.data.with_suffix(".copy"))
    node.resume()

    def put_back():
        shutil.rmtree(node.data)
        duplicate.rename(node.data)

    return put_back


def test_health_is_red_until_searches_see_all_that_was_replayed(cluster):
    (node,) = start(cluster, 1)
    node.bulk("docs", wordy(10000), refresh=True)
    with node.restart(kill=True).client() as client:
        deadline = time.monotonic() + 30
        # With no pause between looks, as the moment to catch is short.
        while client.call("GET", "/_nrtd/status")["health"] == "red":
            assert time.monotonic() < deadline
        assert client.call("GET", "/docs/_count")["count"] == 10000


def test_a_promotion_returns_when_searches_see_all_that_was_replayed(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH)
    a.bulk("docs", wordy(10000))
    a.kill()
    with b.client() as client:
        client.call("POST", "/_nrtd/promote")
        assert client.call("GET", "/docs/_count")["count"] == 10000


def test_a_write_that_waited_out_a_long_replay_still_waits_for_copies(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH, gated=True)
    a.bulk("docs", wordy(20000))
    a.kill()
    # Replay then waits for one spill after another.
    b.command += ["--index-memory", "1mb"]
    b.restart(kill=True)
    opening = b.proxy.withhold(FRAME.RECORD)
    with ThreadPoolExecutor() as pool:
        promotion = pool.submit(b.call, "POST", "/_nrtd/promote")
        wait_for(lambda: b.status()["role"] == "primary", "the replay to begin")
        write = send(b, "PUT", "/docs/_doc/late", '{"n": -1}')
        b.status()
        b.pause()
        holds_for(lambda: not promotion.done(), "the replay outlasts a write's patience for copies", 2.1)
        b.proxy.release(opening)
        b.resume()
        assert write() == 201
        promotion.result()


@pytest.mark.parametrize("members, flags", [(3, []), (2, ["--min-copies", 2])], ids=["three", "two of two"])
def test_a_primary_on_an_old_copy_waits_for_a_slow_member_that_it_could_do_without(cluster, members, flags):
    a, b, *lagging = nodes = start(cluster, members, flags, gated=True)
    put_back = copy_folder(a)
    for node in lagging:
        a.proxy.bar(node)
    a.bulk("docs", numbered(0, 5), refresh=True)
    a.kill()
    put_back()
    heal(a)
    report = b.proxy.withhold(FRAME.REPORT)
    a.start(wait=False)
    report.wait()
    holds_for(lambda: a.log().count("primary of term") == 1, "it does not open", 0.15)
    heal(b)
    assert_all_have(cluster, nodes, numbered(0, 5))


@pytest.mark.parametrize("restarts, writes", [(0, 2), (1, 1)], ids=["by its records", "by its label"])
def test_a_killed_replica_still_knows_a_primary_on_an_old_copy(cluster, restarts, writes):
    a, b = start(cluster, 2, settings=NO_REFRESH)
    put_back = copy_folder(a)
    for _ in range(restarts):
        cluster.wait_in_sync(a.restart(kill=True), b)
    for n in range(writes):
        wait_for(lambda: b.status()["global_checkpoint"] == log_end(a), "the replica to hear what is acknowledged")
        a.put("docs", n, {"n": n})
    kill(a, b)
    put_back()
    wait_health(a.start(), "yellow")
    wait_health(b.start(), "red", "old copy of its folder")
    a.kill()
    assert_all_have(cluster, [cluster.promote(b, force=True)], numbered(0, writes))


def test_a_replica_saves_a_last_record_that_a_primary_on_an_old_copy_lacks(cluster):
    """It never heard that the record was acknowledged, so it cannot refuse the primary."""
    a, b = start(cluster, 2, settings=NO_REFRESH, gated=True)
    put_back = copy_folder(a)
    a.proxy.withhold(FRAME.HEARTBEAT)
    a.put("docs", 0, {"n": 0})
    kill(a, b)
    put_back()
    heal(a)
    wait_health(a.start(), "yellow")
    assert_all_have(cluster, [a, b.start()], {})
    (saved,) = (b.data / "salvage").iterdir()
    a.call("POST", "/_bulk", saved.read_bytes())
    assert_all_have(cluster, [a, b], numbered(0, 1))


def test_a_primary_whose_damaged_log_no_longer_names_its_members_is_mended_by_them(cluster):
    a, _, _ = nodes = start(cluster, settings=NO_REFRESH)
    a.bulk("docs", numbered(0, 5))
    a.kill()
    log_records(a)[1].damage()
    a.start()
    # A replica that joined late has a log that starts beyond the damage, and is then asked to lead instead.
    primary = wait_primary(*nodes)
    assert_all_have(cluster, [primary, *others(nodes, primary)], numbered(0, 5))
    assert "the translog is damaged at record 2" in a.log()


def test_a_primary_forced_with_a_log_shorter_than_its_commit_restarts(cluster):
    a, b = start(cluster, 2, settings=NO_REFRESH)
    # The index that is never refreshed keeps the log's start back, behind the other's commit.
    a.call("PUT", "/idle", {"settings": NO_REFRESH})
    a.put("idle", 0, {"n": 0})
    for n in range(5):
        a.put("docs", n, {"n": n}, refresh=True)
    end = log_end(b)
    b.terminate()
    a.kill()
    log_records(b)[-3].damage()
    assert log_end(b.start()) == end - 3
    cluster.promote(b, force=True).put("docs", 5, {"n": 5})
    b.restart(kill=True)
    assert_all_have(cluster, [b], numbered(0, 6))
    assert_all_have(cluster, [b], numbered(0, 1), "idle")


def test_a_replica_shows_a_mapping_of_a_later_label_only_with_the_catalog_that_has_that_label(cluster):
    """Else it could not tell where what it shows parts from a primary's log, and would refuse them all."""
    primary, replica, tap = start_tapped(cluster)
    primary.call("PUT", "/docs")
    primary.kill()
    announced = [frame.message for frame in tap.delivered("announcement")]
    catalog = [message.catalog for message in announced if message.HasField("catalog")][-1]
    checkpoint = [message.checkpoint for message in announced if message.HasField("checkpoint")][-1]
    welcome, later_catalog, end = tap.delivered("welcome")[-1].message, copy.deepcopy(catalog), log_end(replica)
    # What a primary sends that has opened a label at end + 1, and changed the mapping at end + 2.
    for history in (welcome.history, later_catalog.history):
        history.add(label={"term": 1, "restarts": 2, "nonce": 7}, start=end + 1)
    welcome.log_end = later_catalog.position = end + 3
    checkpoint.label.CopyFrom(welcome.history[-1].label)
    checkpoint.defined_at, checkpoint.mapping = end + 2, '{"properties":{"tag":{"type":"keyword"}}}'

    def shows_mapping_at(position):
        link.sendall(make_frame("heartbeat", global_checkpoint=position, round=position, announcements=3).encode())
        while (frame := read_frame(link)).type != "progress" or frame.message.round != position:
            pass
        return "tag" in replica.request("GET", "/docs/_mapping").text

    with next(port for port in cluster.ports if port.address == primary.listen).listen() as listener:
        listener.settimeout(30)
        with listener.accept()[0] as link:
            link.settimeout(30)
            assert read_frame(link).type == "hello"
            for frame in [Frame("welcome", welcome), make_frame("announcement", serial=1, catalog=catalog),
                          make_frame("announcement", serial=2, catalog=later_catalog),
                          make_frame("announcement", serial=3, checkpoint=checkpoint)]:
                link.sendall(frame.encode())
            assert not shows_mapping_at(end + 2)
            assert shows_mapping_at(end + 3)
