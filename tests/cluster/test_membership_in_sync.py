"""The in-sync set: whom a write and a refresh wait for, and what clients and operators are told."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import holds_for, wait_for
from support.failover import (NEVER_LOGGED, NO_REFRESH, OUTCOME_UNKNOWN, assert_all_have, error_of, heal, kill,
                              log_end, numbered, row_of, sources_of, start, wait_green, wait_health, wait_trimmed)
from support.failover_gate import FRAME

# Its segment is too large to ride along with a checkpoint.
LARGE = {str(n): {"n": n, "text": f"{n * 2654435761:x} {n ** 7:x}"} for n in range(4000)}


def test_a_paused_replica_is_dropped_shows_its_lag_and_returns(cluster):
    a, b, c = nodes = start(cluster)
    assert a.put("docs", 0, {"n": 0}, refresh=True)["_shards"] == {"total": 3, "successful": 3, "failed": 0}
    c.pause()
    shards = a.put("docs", 1, {"n": 1}, refresh=True)["_shards"]
    assert (shards["total"], shards["successful"]) == (3, 2)
    a.bulk("docs", numbered(2, 8), refresh=True)
    for node in (a, b):
        wait_health(node, "yellow", c.address)

    behind, current = row_of(a, c), row_of(a, b)
    assert behind["member"] and not behind["in_sync"] and behind["log_position"] < current["log_position"]
    assert behind["lag_operations"] == 7 and behind["lag_bytes"] > 0
    wait_for(lambda: row_of(a, c)["lag_seconds"] > behind["lag_seconds"] + 0.1, "the lag to grow")
    assert (current["lag_operations"], current["lag_bytes"], current["lag_seconds"]) == (0, 0, 0)

    c.resume()
    wait_green(*nodes)
    assert sources_of(c) == numbered(0, 8)
    assert [row_of(a, c)[f"lag_{unit}"] for unit in ("operations", "bytes", "seconds")] == [0, 0, 0]
    assert a.put("docs", 8, {"n": 8})["_shards"]["successful"] == 3


def test_a_write_waits_for_every_in_sync_member_not_just_for_min_copies(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH, gated=True)
    record = a.proxy.withhold(FRAME.RECORD, caller=c)
    with ThreadPoolExecutor() as pool:
        write = pool.submit(a.put, "docs", 0, {"n": 0})
        record.wait()
        wait_for(lambda: row_of(a, b)["log_position"] == log_end(a), "a second copy")
        holds_for(lambda: not write.done() or not row_of(a, c)["in_sync"], "the write waits", 0.2)
        heal(a)
    assert write.result()["_shards"]["successful"] == 3


def test_a_short_outage_costs_only_the_logs_tail(cluster):
    a, b = start(cluster, 2, settings=NO_REFRESH, gated=True)
    a.bulk("docs", LARGE, refresh=True)
    b.terminate()
    a.bulk("docs", numbered(4000, 4005))
    fetches = a.proxy.withhold(FRAME.FETCH)
    cluster.wait_in_sync(a, b.start())
    assert fetches.caught == 0 and log_end(b) == log_end(a)
    # It has logged the writes without indexing them, and they are there when it is promoted.
    assert b.count("docs") == 4000
    a.kill()
    assert_all_have(cluster, [cluster.promote(b, force=True)], LARGE | numbered(4000, 4005))


def test_after_a_long_outage_a_replica_copies_segments_and_is_a_full_member_again(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH)
    c.kill()
    documents = numbered(0, 150, text="x" * 10000)
    a.bulk("docs", documents)
    a.call("POST", "/docs/_flush")
    wait_trimmed(a)
    a.put("docs", 150, {"n": 150})
    cluster.wait_in_sync(a, b, c.start())
    kill(a, b, c)
    assert_all_have(cluster, [cluster.promote(c.start(), force=True)], documents | numbered(150, 151))


@pytest.mark.parametrize("how", ["true", "wait_for", "_refresh"])
def test_a_refresh_returns_only_when_every_in_sync_node_shows_the_write(cluster, how):
    a, b, c = start(cluster, settings={"refresh_interval": "50ms" if how == "wait_for" else -1}, gated=True)
    chunk = a.proxy.withhold(FRAME.CHUNK, caller=c)

    def write():
        b.bulk("docs", LARGE, **({} if how == "_refresh" else {"refresh": how}))
        if how == "_refresh":
            b.refresh("docs")

    with ThreadPoolExecutor() as pool:
        writing = pool.submit(write)
        chunk.wait()
        holds_for(lambda: not writing.done() or not row_of(a, c)["in_sync"], "the refresh waits", 0.2)
        assert c.count("docs") < 4000
        heal(a)
        writing.result()
    assert [node.count("docs") for node in (c, b, a)] == [4000] * 3


def test_a_replica_that_misses_a_refresh_leaves_the_set_unless_writes_need_it(cluster):
    a, b, c = nodes = start(cluster, settings=NO_REFRESH, gated=True)
    a.proxy.withhold(FRAME.CHUNK)
    a.bulk("docs", LARGE)
    assert a.refresh("docs")["_shards"]["failed"] > 0
    assert a.status()["counts"]["in_sync"] == 2 and b.count("docs") == c.count("docs") == 0
    assert a.put("docs", 4000, {"n": 4000})["_shards"]["successful"] >= 2
    heal(a)
    assert_all_have(cluster, nodes, LARGE | numbered(4000, 4001))


def test_a_new_index_and_mapping_are_on_every_node_when_their_requests_return(cluster):
    nodes = start(cluster)
    for number in range(9):
        through, index = nodes[number % 3], f"index{number}"
        through.call("PUT", f"/{index}", {"settings": NO_REFRESH})
        assert [node.count(index) for node in nodes] == [0] * 3
        through.call("PUT", f"/{index}/_mapping", {"properties": {"tag": {"type": "keyword"}}})
        assert all("tag" in node.call("GET", f"/{index}/_mapping")[index]["mappings"]["properties"] for node in nodes)
        through.call("DELETE", f"/{index}")
        assert [node.request("HEAD", f"/{index}").status for node in nodes] == [404] * 3


def test_with_too_few_copies_searches_go_on_and_503_means_never_logged(cluster):
    a, b, c = nodes = start(cluster, flags=["--min-copies", 3])
    a.put("docs", 0, {"n": 0}, refresh=True)
    c.kill()
    for node in (a, b):
        wait_health(node, "red", "too few copies")
    before = log_end(a)
    with ThreadPoolExecutor(12) as pool:
        bulks = [pool.submit(node.call, "POST", "/docs/_bulk", '{"index": {}}\n{"n": 9}\n') for node in (a, b)]
        replies = [pool.submit(node.request, *request) for node in (a, b) for request in [
            ("PUT", "/docs/_doc/1", {"n": 1}), ("DELETE", "/docs/_doc/0"), ("PUT", "/other"), ("DELETE", "/docs"),
            ("PUT", "/docs/_mapping", {"properties": {"tag": {"type": "keyword"}}})]]
        assert a.count("docs") == b.count("docs") == 1
    assert {error_of(reply.result()) for reply in replies} == {NEVER_LOGGED}
    assert [bulk.result()["items"][0]["index"]["status"] for bulk in bulks] == [503, 503]
    assert log_end(a) == before
    c.start()
    assert_all_have(cluster, nodes, numbered(0, 1))


def test_a_write_that_was_logged_but_not_copied_gets_a_500_that_says_so(cluster):
    a, b, c = nodes = start(cluster, settings=NO_REFRESH, gated=True)
    a.proxy.withhold(FRAME.RECORD)
    before = log_end(a)
    with ThreadPoolExecutor() as pool:
        writes = [pool.submit(node.request, "PUT", f"/docs/_doc/{n}", {"n": n}) for n, node in enumerate([a, b])]
        bulk = pool.submit(c.call, "POST", "/docs/_bulk", '{"index": {"_id": "2"}}\n{"n": 2}\n')
    for reply in (write.result() for write in writes):
        assert error_of(reply) == OUTCOME_UNKNOWN and "may yet take effect" in reply.json["error"]["reason"]
    assert bulk.result()["items"][0]["index"]["status"] == 500
    assert log_end(a) == before + 3 and a.count("docs") == 0
    heal(a)
    assert_all_have(cluster, nodes, numbered(0, 3))


def test_two_nodes_go_on_without_the_replica_and_restart_without_it(cluster):
    a, b = start(cluster, 2)
    b.kill()
    assert a.put("docs", 0, {"n": 0})["_shards"]["successful"] == 1
    wait_health(a.restart(kill=True), "yellow", b.address)
    assert "min-copies is 1" in a.log()
    a.put("docs", 1, {"n": 1})
    assert_all_have(cluster, [a, b.start()], numbered(0, 2))


def test_async_durability_answers_before_the_copies_and_gives_up_only_that_index(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH | {"translog.durability": "async"}, gated=True)
    a.put("docs", 0, {"n": 0})
    a.put("careful", 0, {"n": 0})
    a.proxy.withhold(FRAME.RECORD)
    assert a.put("docs", 1, {"n": 1})["_shards"]["successful"] == 1
    with ThreadPoolExecutor() as pool:
        careful = pool.submit(a.request, "PUT", "/careful/_doc/1", {"n": 1})
        holds_for(lambda: not careful.done(), "the other index's write waits", 0.2)
        a.kill()
    heal(a)
    nodes = [cluster.promote(b, c, to=b), c, a.start()]
    assert_all_have(cluster, nodes, numbered(0, 1))
    assert_all_have(cluster, nodes, numbered(0, 1), "careful")


def test_async_writes_survive_an_orderly_stop_and_a_handover(cluster):
    a, b, c = nodes = start(cluster, settings={"translog.durability": "async"})
    a.bulk("docs", numbered(0, 500))
    cluster.wait_in_sync(a.restart(), b, c)
    with ThreadPoolExecutor() as pool:
        handover = pool.submit(cluster.promote, *nodes, to=b)
        end = 500
        while not handover.done():
            a.put("docs", end, {"n": end})
            end += 1
    assert_all_have(cluster, [handover.result(), a, c], numbered(0, end))


def test_health_follows_a_failover_and_wait_for_status_returns_at_each_step(cluster):
    a, b, c = start(cluster)
    a.put("docs", 0, {"n": 0}, refresh=True)
    a.kill()
    wait_health(c, "red", "no primary")
    with ThreadPoolExecutor() as pool:
        yellow, green = (pool.submit(c.call, "GET", f"/_cluster/health?wait_for_status={colour}")
                         for colour in ("yellow", "green"))
        reply = c.request("GET", "/_cluster/health?wait_for_status=yellow&timeout=100ms")
        assert (reply.status, reply.json["status"]) == (408, "red") and not yellow.done()
        cluster.promote(b, c, to=b)
        assert yellow.result()["status"] == "yellow" and not green.done()
        assert wait_health(c, "yellow", a.address)["counts"] == {"nodes": 2, "members": 3, "in_sync": 2}
        a.start()
        assert (green.result()["status"], green.result()["number_of_nodes"]) == ("green", 3)
    assert a.count("docs") == 1


def test_a_restarted_replica_serves_its_commit_and_says_that_it_is_behind(cluster):
    a, b = start(cluster, 2, settings=NO_REFRESH, gated=True)
    a.put("docs", 0, {"n": 0}, refresh=True)
    b.terminate()
    a.bulk("docs", LARGE, refresh=True)
    chunk = a.proxy.withhold(FRAME.CHUNK)
    b.start()
    chunk.wait()
    wait_health(b, "yellow", "out of date")
    assert b.count("docs") == 1
    wait_for(lambda: row_of(a, b)["log_position"] == log_end(a), "the primary to hear how far it has got")
    wait_for(lambda: row_of(a, b)["lag_bytes"] > 128 << 10, "the missing segment to count as lag")
    assert row_of(a, b)["lag_operations"] == 4000 and not row_of(a, b)["in_sync"]
    heal(a)
    wait_green(b)
    assert b.count("docs") == 4000
