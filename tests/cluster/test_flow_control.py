"""The cap on copying, and what a slow replica does to writes."""

import os
import select
import time
from concurrent.futures import ThreadPoolExecutor

from support import books, holds_for, wait_for
from support.failover import NO_REFRESH, error_of, row_of, sources_of, wait_green, wait_health
from support.tap import Tap
from support.wire import CHUNK_SIZE, FileClient, file_id, read_frame

MB = 1 << 20


def start_capped(cluster):
    primary = cluster.add_primary("--copy-rate", "1mb", proxied=Tap)
    replica = cluster.add_replica()
    cluster.wait_in_sync(primary, replica)
    books.create(primary)
    return primary, replica


def test_a_capped_copy_keeps_to_the_rate_and_costs_no_replica_its_place(cluster):
    primary, replica = start_capped(cluster)
    began = time.monotonic()
    # Each copy takes longer than a replica is otherwise given.
    assert books.add_tome(primary, 0, size=4 * MB)["_shards"] == {"total": 2, "successful": 2, "failed": 0}
    copied = sum(len(frame.payload) for frame in primary.proxy.delivered("chunk"))
    assert 4 * MB < copied < (time.monotonic() - began + 0.5) * MB
    books.add(primary, 1, 1)
    books.merge(primary)
    books.wait_until_alike(primary, replica, 2)
    assert "no longer in sync" not in primary.log()
    fetches = [frame.message for frame in primary.proxy.delivered("fetch")]
    assert all(fetch.background for fetch in fetches if fetch.file.name == fetches[-1].file.name), "the pre-copy"
    assert not fetches[0].background


def test_a_refresh_goes_before_a_recovery_and_neither_starves(cluster):
    primary = cluster.add_primary("--copy-rate", "2mb", proxied=Tap)
    cluster.wait_in_sync(primary)
    for index in ("books", "old"):
        books.create(primary, index)
    primary.put("old", 0, {"padding": books.padding(4 * MB)}, refresh=True)
    current = cluster.add_replica()
    cluster.wait_in_sync(primary, current)
    newcomer = cluster.add_replica("--search-only")
    wait_for(lambda: primary.proxy.delivered("chunk", newcomer), "the recovery to begin")
    books.add_tome(primary, 0, size=4 * MB)

    callers = [frame.caller for frame in primary.proxy.delivered("chunk") if frame.payload]
    first = callers.index(current.address, callers.index(newcomer.address))
    meanwhile = callers[first:len(callers) - callers[::-1].index(current.address)]
    assert 2 <= meanwhile.count(newcomer.address) <= meanwhile.count(current.address) / 2, meanwhile
    books.wait_until_alike(primary, newcomer, 1)


def test_a_peer_that_waits_its_turn_hears_from_the_node_and_cannot_queue_without_end(cluster):
    primary, _ = start_capped(cluster)
    books.add_tome(primary, 0, size=2 * MB)
    file = file_id(max((primary.data / "segments").iterdir(), key=os.path.getsize))
    with FileClient(primary) as client:
        client.ask(file)
        client.ask(file, length=CHUNK_SIZE)
        frames = [read_frame(client.socket)]
        while len(frames[-1].payload) != CHUNK_SIZE:
            frames.append(read_frame(client.socket))
        assert frames[-2].message.name == "" and not frames[-2].payload
    with FileClient(primary) as client:
        for _ in range(66):
            client.ask(file)
        wait_for(lambda: "over 64 of its requests wait" in primary.log(), "the refusal")


def test_asking_for_a_file_that_is_gone_does_not_use_up_a_turn(cluster):
    primary = cluster.add_primary("--copy-rate", "1mb")
    cluster.wait_in_sync(primary)
    books.create(primary)
    books.add_tome(primary, 0)
    file = file_id(max((primary.data / "segments").iterdir(), key=os.path.getsize))
    with FileClient(primary) as busy, FileClient(primary) as behind:
        for _ in range(30):
            busy.ask(file, length=CHUNK_SIZE)
        read_frame(busy.socket)
        for _ in range(40):
            behind.ask({**file, "name": "gone.seg"}, length=1)
        assert not any(read_frame(behind.socket).payload for _ in range(40))
        meanwhile = 0
        while select.select([busy.socket], [], [], 0.1)[0]:
            meanwhile += bool(read_frame(busy.socket).payload)
        assert meanwhile < 20


def start_with_slow_replica(cluster, *flags):
    """Its link takes 100 kB a second."""
    primary = cluster.add_primary(*flags)
    link = cluster.proxy(primary.address)
    slow = cluster.add_replica(primary=link.address)
    cluster.wait_in_sync(primary, slow)
    primary.call("PUT", "/docs", {"settings": NO_REFRESH, "mappings": {"dynamic": False, "properties": {
        "n": {"type": "long"}}}})
    link.throttle(100_000)
    return primary, slow, link


def flood(pool, primary):
    """30 s of the slow link, in small records."""
    return [pool.submit(primary.put, "docs", n, {"n": n, "padding": books.padding(45_000, n)}) for n in range(50)]


def test_a_slow_replica_that_min_copies_needs_slows_writes_and_then_they_get_429(cluster):
    primary, slow, link = start_with_slow_replica(cluster, "--min-copies", 2)
    with ThreadPoolExecutor(52) as pool:
        writes = flood(pool, primary)
        wait_health(primary, "yellow", f"writes are slowed for the replica {slow.address}")
        refused = primary.request("PUT", "/docs/_doc/refused", {"n": -1})
        assert error_of(refused) == (429, "rejected_execution_exception")
        assert slow.address in refused.json["error"]["reason"]
        slowed = pool.submit(primary.put, "docs", 50, {"n": 50})
        holds_for(lambda: not slowed.done(), "the write is held", 0.2)
        link.restore()
    assert {write.result()["_shards"]["successful"] for write in [*writes, slowed]} == {2}
    assert "no longer in sync" not in primary.log()
    primary.refresh("docs")
    assert set(sources_of(slow)) == set(map(str, range(51)))


def test_a_slow_replica_that_is_not_needed_is_dropped_and_no_write_fails(cluster):
    primary, slow, link = start_with_slow_replica(cluster)
    with ThreadPoolExecutor(50) as pool:
        writes = flood(pool, primary)
    assert all(write.result()["result"] == "created" for write in writes)
    assert not row_of(primary, slow)["in_sync"]
    link.restore()
    wait_green(primary, slow)
