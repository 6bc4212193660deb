"""Versions, sequence numbers and conditions hold across restarts, merges and failovers."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import wait_for
from support.failover import (CONFLICT, NO_REFRESH, error_of, hits_of, kill, numbered, others, start, wait_green,
                              wait_trimmed)


def stamp(answer):
    return answer["_seq_no"], answer["_primary_term"], answer["_version"]


def condition(answer):
    return f"if_seq_no={answer['_seq_no']}&if_primary_term={answer['_primary_term']}"


def external(version):
    return f"version={version}&version_type=external"


# Each event takes the three nodes, the primary first, and returns the primary afterwards.

def restart(cluster, a, b, c):
    return a.restart()


def crash(cluster, a, b, c):
    return a.restart(kill=True)


def merge(cluster, a, b, c):
    a.refresh("docs")
    a.call("POST", "/docs/_forcemerge?max_num_segments=1")
    assert len(a.call("GET", "/_cat/segments/docs?format=json")) == 1
    return a


def failover(cluster, a, b, c):
    a.kill()
    cluster.promote(b, c, to=b)
    a.start()
    return b


def handover(cluster, a, b, c):
    return cluster.promote(a, b, c, to=b)


def refresh_and_failover(cluster, a, b, c):
    a.refresh("docs")
    return failover(cluster, a, b, c)


def failover_to_a_node_that_never_saw_the_log(cluster, a, b, c):
    a.bulk("filler", numbered(0, 150, text="x" * 10000))
    merge(cluster, a, b, c).call("POST", "/_flush")
    wait_trimmed(a)
    new = cluster.add_replica()
    wait_green(new, a)
    kill(a, new)
    return cluster.promote(b, c, new.start(), to=new)


@pytest.mark.parametrize("event", [restart, crash, merge, failover, handover, refresh_and_failover,
                                   failover_to_a_node_that_never_saw_the_log], ids=lambda event: event.__name__)
def test_documents_keep_their_history(cluster, event):
    a, _, c = nodes = start(cluster, settings=NO_REFRESH | {"gc_deletes": "1h"})
    stale = a.put("docs", "replaced", {"n": 0})
    a.put("docs", "deleted", {"n": 1})
    a.put("docs", "updated", {"n": 2, "by": {"name": "Austen"}})
    a.call("PUT", f"/docs/_doc/external-deleted?{external(10)}", {"n": 3})
    a.refresh("docs")
    live = {
        "replaced": a.put("docs", "replaced", {"n": 4}),
        "updated": a.call("POST", "/docs/_update/updated", {"doc": {"by": {"born": 1775}}}),
        "external": a.call("PUT", f"/docs/_doc/external?{external(2 ** 62)}", {"n": 5}),
    }
    a.call("DELETE", f"/docs/_doc/external-deleted?{external(20)}")
    assert a.request("DELETE", f"/docs/_doc/never-there?{external(30)}").status == 404
    # The highest _seq_no belongs to no document.
    last = a.call("DELETE", "/docs/_doc/deleted")
    assert stamp(last) == (9, 1, 2)

    primary = event(cluster, *nodes)
    cluster.wait_in_sync(primary, c)
    term = primary.status()["term"]
    assert (term > 1) == (primary is not a)

    for doc_id, answer in live.items():
        assert stamp(c.get("docs", doc_id)) == stamp(answer)
    assert c.get("docs", "updated")["_source"] == {"n": 2, "by": {"name": "Austen", "born": 1775}}
    assert not c.get("docs", "deleted")["found"]
    for path in ["replaced?op_type=create", f"replaced?{condition(stale)}", f"deleted?{condition(last)}",
                 f"replaced?if_seq_no={live['replaced']['_seq_no']}&if_primary_term=2", f"external?{external(2 ** 62)}",
                 f"external-deleted?{external(20)}", f"external-deleted?{external(19)}_gte",
                 f"never-there?{external(30)}"]:
        assert error_of(c.request("PUT", f"/docs/_doc/{path}", {"n": 99})) == CONFLICT, path
    noop = c.call("POST", "/docs/_update/updated", {"doc": {"by": {"born": 1775}}})
    assert (noop["result"], stamp(noop)) == ("noop", stamp(live["updated"]))
    assert c.request("POST", "/docs/_update/deleted", {"doc": {"n": 99}}).status == 404

    expected = {}
    for seq_no, (method, route, doc_id, query, body, result, version) in enumerate([
        ("PUT", "_doc", "replaced", condition(live["replaced"]), {"n": 10}, "updated", 3),
        ("PUT", "_doc", "deleted", "op_type=create", {"n": 11}, "created", 3),
        ("PUT", "_doc", "external", f"{external(2 ** 62)}_gte", {"n": 12}, "updated", 2 ** 62),
        ("PUT", "_doc", "external-deleted", external(21), {"n": 13}, "created", 21),
        ("POST", "_update", "updated", condition(live["updated"]), {"doc": {"n": 14}}, "updated", 3),
        ("POST", "_update", "upserted", "", {"doc": {"n": 15}, "doc_as_upsert": True}, "created", 1),
    ], 10):
        answer = c.call(method, f"/docs/{route}/{doc_id}?{query}", body)
        expected[doc_id] = (seq_no, term, version)
        assert (answer["result"], stamp(answer)) == (result, expected[doc_id]), doc_id
    c.refresh("docs")
    for node in (primary, c):
        assert {doc_id: stamp(hit) for doc_id, hit in hits_of(node).items()} == expected


def test_a_deletes_version_is_forgotten_after_gc_deletes_but_not_its_seq_no(cluster):
    a, b, c = start(cluster, settings={"gc_deletes": "100ms"})
    a.call("PUT", f"/docs/_doc/1?{external(10)}", {"n": 1})
    a.call("DELETE", f"/docs/_doc/1?{external(11)}&refresh=true")
    a.kill()
    cluster.promote(b, c, to=b)
    answer = wait_for(lambda: b.call("PUT", f"/docs/_doc/1?{external(5)}", {"n": 2}), "the delete to be forgotten")
    assert stamp(answer) == (2, 2, 5)


def test_an_index_made_again_under_its_name_starts_afresh_after_a_failover(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH)
    a.bulk("docs", numbered(0, 5), refresh=True)
    a.call("POST", "/docs/_flush")
    a.call("DELETE", "/docs")
    a.put("docs", 0, {"n": "now a text"})
    a.put("dropped", 0, {})
    a.call("DELETE", "/dropped")
    kill(a, b, c)
    primary = cluster.promote(b.start(), c.start())
    assert stamp(primary.put("docs", 1, {"n": "another"}, refresh=True)) == (1, 2, 1)
    cluster.wait_in_sync(primary, a.start(), b, c)
    for node in (a, b, c):
        assert list(node.call("GET", "/_all")) == ["docs"]
        assert (node.count("docs"), node.count("docs", {"match": {"n": "text"}})) == (2, 1)


def test_conditional_increments_are_neither_lost_nor_doubled_by_failovers(cluster):
    nodes = start(cluster, settings={"refresh_interval": "20ms"})
    nodes[0].put("docs", "counter", {"n": 0})
    won, in_doubt, stopping = [], [], []

    def increment(node):
        while not stopping:
            read = wait_for(lambda: stopping or node.call("GET", "/docs/_doc/counter"), "a get")
            if stopping:
                return
            n = read["_source"]["n"] + 1
            try:
                status = node.request("PUT", f"/docs/_doc/counter?{condition(read)}", {"n": n}).status
            except OSError:
                status = 500
            assert status in (200, 409, 500, 503)
            {200: won, 500: in_doubt}.get(status, []).append(n)

    primary = nodes[0]
    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(increment, node) for node in nodes]
        try:
            for _ in range(4):
                goal = len(won) + 20
                wait_for(lambda: len(won) >= goal, "increments")
                primary = failover(cluster, primary, *others(nodes, primary))
                cluster.wait_in_sync(primary, *nodes)
        finally:
            stopping.append(True)
    for client in clients:
        client.result()
    final = primary.get("docs", "counter")
    steps = set(range(1, final["_source"]["n"] + 1))
    assert len(won) == len(set(won)) and set(won) <= steps <= set(won + in_doubt)
    assert final["_version"] == len(steps) + 1
