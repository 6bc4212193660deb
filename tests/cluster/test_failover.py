"""What becomes of the data when the primary dies."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import books, wait_for
from support.failover import (NO_REFRESH, assert_all_have, heal, kill, log_end, numbered, others, refused_promotion,
                              sources_of, start, wait_green, wait_health)
from support.failover_gate import FRAME
from support.failover_writers import Writers
from support.folders import log_size


def test_twenty_rounds_of_kill_promote_and_rejoin_lose_no_acknowledged_write(cluster):
    nodes = start(cluster, settings={"refresh_interval": "50ms", "translog.flush_threshold_size": "32kb"})
    primary, terms = nodes[0], []
    with Writers(nodes) as writers:
        for _ in range(20):
            writers.advance()
            dead = primary
            dead.kill()
            primary = cluster.promote(*others(nodes, dead))
            terms.append(primary.status()["term"])
            writers.advance()
            dead.start()
            cluster.wait_in_sync(primary, *nodes)
    assert terms == sorted(set(terms))
    writers.verify(cluster, primary, *others(nodes, primary))


@pytest.mark.parametrize("successor", ["restarted", "promoted"])
def test_a_successor_reuses_no_file_name_and_no_reader_is_stale(cluster, successor):
    a, b, c = nodes = start(cluster, settings=NO_REFRESH, gated=True)
    contents = {}

    def note_files():
        for path in (path for node in nodes for path in (node.data / "segments").iterdir()):
            try:
                content = path.read_bytes()
            except FileNotFoundError:
                continue
            assert contents.setdefault(path.name, content) == content, path
        return len(contents)

    documents = numbered(0, 10)
    a.bulk("docs", documents, refresh=True)
    a.call("POST", "/docs/_flush")
    # Only c gets the next segment and deletions, so the successor builds its own on the same commit.
    a.proxy.bar(b)
    a.call("DELETE", "/docs/_doc/1")
    a.bulk("docs", numbered(10, 15))
    a.refresh("docs")
    assert (b.count("docs"), c.count("docs")) == (10, 14)
    a.kill()
    # Small files reach the folder with a commit.
    c.terminate()
    before = note_files()
    heal(a)
    c.start()

    primary = a.start() if successor == "restarted" else cluster.promote(b, c, to=b)
    running = [primary, *others([b, c], primary)]
    cluster.wait_in_sync(*running)
    primary.call("DELETE", "/docs/_doc/2")
    primary.bulk("docs", numbered(12, 17, again=True))
    documents |= numbered(10, 15) | numbered(12, 17, again=True)
    del documents["1"], documents["2"]
    assert_all_have(cluster, running, documents)
    books.flush(*running)
    assert note_files() > before


def test_replay_misses_no_write_that_was_in_flight_during_a_refresh(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH)
    with Writers([a], count=8) as writers:
        for _ in range(10):
            writers.advance(2)
            a.refresh("docs")
        writers.advance(2)
        a.kill()
    for node in (b, c):
        assert 0 < node.status()["indices"][0]["position"] < log_end(node)
    primary = cluster.promote(b, c)
    writers.verify(cluster, primary, *others([b, c], primary), a.start())


def test_searches_during_a_replay_miss_nothing_that_was_visible(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH, gated=True)
    a.bulk("docs", numbered(0, 100), refresh=True)
    a.bulk("docs", numbered(0, 10000, text="to be replayed " * 30))
    a.kill()
    done = threading.Event()

    def watch(node):
        counts = []
        with node.client() as client:
            while not done.is_set():
                counts.append(client.call("GET", "/docs/_count")["count"])
        return counts

    opening = b.proxy.withhold(FRAME.RECORD)
    with ThreadPoolExecutor() as pool:
        watchers = [pool.submit(watch, node) for node in (b, c)]
        try:
            promotion = pool.submit(cluster.promote, b, c, to=b)
            opening.wait()
            assert (b.status()["role"], b.status()["health"]) == ("primary", "red")
            assert sources_of(b) == sources_of(c) == numbered(0, 100)
            heal(b)
            promotion.result()
            wait_for(lambda: b.count("docs") == c.count("docs") == 10000, "the replayed writes to show")
        finally:
            done.set()
            heal(b)
    for counts in (watcher.result() for watcher in watchers):
        assert counts == sorted(counts) and {100} <= set(counts) <= {100, 10000}


@pytest.mark.parametrize("limit", [{"translog.flush_threshold_size": "256kb"},
                                   {"translog.flush_threshold_age": "50ms"}], ids=["size", "age"])
def test_replay_is_bounded_with_refresh_off(cluster, limit):
    a, b, c = start(cluster, settings=NO_REFRESH | limit)
    documents = {}
    for first in range(0, 4000, 200):
        documents |= (batch := numbered(first, first + 200, text="x" * 500))
        a.bulk("docs", batch)
    # Three of these bulks are over the size.
    for node in (a, b, c):
        wait_for(lambda: log_end(node) - node.status()["commit_position"] < 3, f"{node} to commit by itself")
    a.kill()
    assert b.count("docs") >= 3600
    assert_all_have(cluster, [cluster.promote(b, c, to=b), c], documents)


def test_a_new_primary_that_dies_before_the_others_caught_up_loses_nothing(cluster):
    a, b, c = start(cluster, gated=True)
    a.proxy.bar(c)
    a.bulk("docs", numbered(0, 50))
    a.kill()
    catching_up = b.proxy.withhold(FRAME.RECORD)
    with ThreadPoolExecutor() as pool:
        promotion = pool.submit(refused_promotion, b, c, to=b)
        catching_up.wait()
        b.kill()
        promotion.result()
    assert c.status()["term"] == 2 and c.count("docs") == 0
    assert "2 of the 3 members are needed" in refused_promotion(c)

    heal(a, b)
    primary = cluster.promote(a.start(), c)
    assert_all_have(cluster, [primary, *others([a, c], primary), b.start()], numbered(0, 50))


def test_an_idle_index_neither_keeps_the_log_nor_goes_missing(cluster):
    a, b, c = nodes = start(cluster, settings={"translog.flush_threshold_age": "100ms"})
    a.call("PUT", "/idle", {"settings": NO_REFRESH})
    a.bulk("idle", numbered(0, 3))
    for _ in range(12):
        a.bulk("docs", numbered(0, 50, text="x" * 10000))
    for node in nodes:
        wait_for(lambda: log_size(node) < 2 << 20, f"{node} to trim most of 6 MB from its log")
    kill(*nodes)
    primary = cluster.promote(b.start(), c.start())
    for index, documents in [("idle", numbered(0, 3)), ("docs", numbered(0, 50, text="x" * 10000))]:
        assert_all_have(cluster, [primary, *others([b, c], primary)], documents, index)
    assert primary.put("idle", 3, {"n": 3})["_seq_no"] == 3


def test_all_nodes_killed_at_once_restart_in_any_order(cluster):
    a, b, c = nodes = start(cluster, settings={"refresh_interval": "50ms"})
    with Writers(nodes) as writers:
        for order in [(a, b, c), (a, c, b), (b, a, c), (b, c, a), (c, a, b), (c, b, a)]:
            writers.advance()
            kill(*nodes)
            for node in order:
                node.start()
            wait_green(*nodes)
        writers.advance()
    writers.verify(cluster, a, b, c)


def test_after_a_failover_and_a_blackout_the_old_primary_cannot_lead_by_starting_first(cluster):
    a, b, c = start(cluster)
    a.bulk("docs", numbered(0, 5))
    a.kill()
    cluster.promote(b, c, to=b).bulk("docs", numbered(5, 10))
    kill(b, c)
    assert wait_health(a.start(), "red", "waits to hear")["role"] != "primary"
    # Together with c it is a majority, and c has what it lacks.
    primary = cluster.promote(a, c.start())
    assert_all_have(cluster, [primary, *others([a, c], primary), b.start()], numbered(0, 10))
