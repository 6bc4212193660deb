"""Failover with no operator."""

import pytest

from support import etcd as with_etcd
from support import holds_for, wait_for
from support.etcd import id_of, wait_recorded
from support.failover import (NEVER_LOGGED, assert_all_have, error_of, heal, isolate, kill, numbered, others, send,
                              wait_primary)
from support.failover_gate import Gate
from support.failover_writers import Writers

LONGER_THAN_A_FAILOVER = 4


def test_each_node_is_killed_in_turn_under_writes_and_nothing_is_lost(cluster, etcd):
    nodes = with_etcd.start(cluster, etcd.url)
    primary = nodes[0]
    with Writers(nodes, count=2) as writers:
        for victim in nodes:
            if victim is not primary:
                cluster.promote(*nodes, to=victim)
                wait_recorded(victim, *others(nodes, victim))
            writers.advance()
            term = etcd.state()["term"]
            victim.kill()
            primary = wait_primary(*others(nodes, victim))
            writers.advance()
            state = etcd.state()
            assert state["term"] > term and state["primary"] == {"node_id": id_of(primary), "address": primary.address}
            assert etcd.value("/nrtd/lease") == id_of(primary)
            cluster.wait_in_sync(primary, victim.start())
            wait_recorded(primary, *others(nodes, primary))
    writers.verify(cluster, primary, *others(nodes, primary))


@pytest.mark.parametrize("fault", ["paused", "cut off"])
def test_a_deposed_primary_acknowledges_nothing_and_gives_no_stale_answer(cluster, etcd, fault):
    way = cluster.proxy(etcd.address)
    a = cluster.add_primary("--etcd", f"http://{way.address}", proxied=Gate)
    b, c = (cluster.add("replica", "--etcd", etcd.url, proxied=Gate) for _ in range(2))
    wait_recorded(a, b, c)
    a.put("docs", 0, {"n": 100}, refresh=True)
    # Its connections stay open and fall silent, so nothing tells it of its successor.
    if fault == "paused":
        a.pause()
    way.hold()
    a.proxy.hold()
    for node in (b, c):
        node.proxy.bar(a)
    successor = wait_primary(b, c)
    successor.bulk("docs", numbered(0, 2))
    get, write = send(a, "GET", "/docs/_doc/0"), send(a, "PUT", "/docs/_doc/late", '{"n": 101}')
    a.resume()
    assert get() == 503 and write() in (500, 503)
    way.restore()
    heal(a, b, c)
    assert_all_have(cluster, [successor, *others([a, b, c], successor)], numbered(0, 2))


def test_a_primary_that_reaches_etcd_but_no_replica_is_replaced(cluster, etcd):
    a, b, c = nodes = with_etcd.start(cluster, etcd.url, gated=True)
    a.bulk("docs", numbered(0, 2))
    isolate(a, [b, c])
    successor = wait_primary(b, c)
    successor.bulk("docs", numbered(2, 4))
    heal(*nodes)
    assert_all_have(cluster, [successor, *others(nodes, successor)], numbered(0, 4))


def test_a_replica_that_alone_has_lost_the_primary_does_not_depose_it(cluster, etcd):
    a, b, c = with_etcd.start(cluster, etcd.url, gated=True)
    term = a.status()["term"]
    isolate(c, [a])
    wait_recorded(a, b)
    holds_for(lambda: all(node.status()["term"] == term for node in (a, b, c)), "the term", LONGER_THAN_A_FAILOVER)
    a.bulk("docs", numbered(0, 2))
    heal(a, b, c)
    assert_all_have(cluster, [a, b, c], numbered(0, 2))


def test_a_handover_fails_no_write(cluster, etcd):
    a, b, c = nodes = with_etcd.start(cluster, etcd.url)
    with Writers(nodes, count=3) as writers:
        writers.advance()
        assert cluster.promote(*nodes, to=b) is b
        writers.advance()
    assert not writers.failures
    wait_recorded(b, a, c)
    writers.verify(cluster, b, a, c)


def test_a_lone_survivor_in_sync_is_promoted_and_takes_writes_when_a_member_returns(cluster, etcd):
    a, b, c = with_etcd.start(cluster, etcd.url)
    a.bulk("docs", numbered(0, 3), refresh=True)
    kill(a, b)
    wait_for(lambda: c.status()["role"] == "primary", "the survivor's promotion")
    assert etcd.state()["primary"]["node_id"] == id_of(c) and c.count("docs") == 3
    refusal = c.request("PUT", "/docs/_doc/refused", {"n": 100})
    assert error_of(refusal) == NEVER_LOGGED and "min-copies" in refusal.json["error"]["reason"], refusal
    cluster.wait_in_sync(c, b.start())
    c.bulk("docs", numbered(3, 5))
    assert_all_have(cluster, [c, b], numbered(0, 5))


def test_a_lone_survivor_out_of_sync_is_not_promoted(cluster, etcd):
    a, b, c = with_etcd.start(cluster, etcd.url)
    c.kill()
    a.bulk("docs", numbered(0, 3))
    wait_recorded(a, b)
    kill(a, b)
    state = etcd.state()
    c.start()
    wait_for(lambda: etcd.value("/nrtd/lease") != state["primary"]["node_id"], "the lease to expire")
    holds_for(lambda: c.status()["role"] == "replica", "it is a replica", LONGER_THAN_A_FAILOVER)
    assert etcd.state() == state
    primary = wait_primary(b.start(), c)
    assert_all_have(cluster, [primary, *others([b, c], primary)], numbered(0, 3))


def test_two_nodes_fail_over_and_a_search_only_replica_follows(cluster, etcd):
    a, b = with_etcd.start(cluster, etcd.url, count=2)
    searcher = cluster.add("replica", "--search-only", "--etcd", etcd.url)
    a.bulk("docs", numbered(0, 2), refresh=True)
    wait_for(lambda: searcher.count("docs") == 2, "the first primary's documents")
    a.kill()
    wait_primary(b).bulk("docs", numbered(2, 4), refresh=True)
    wait_for(lambda: searcher.count("docs") == 4, "the second primary's documents")
    assert etcd.state()["in_sync"] == [id_of(b)]
