"""Partitions that leave a primary or a feeder in touch with some nodes, but of no use to them."""

from support import etcd as with_etcd
from support import wait_for
from support.failover import assert_all_have, isolate, numbered, sources_of, start, wait_green, wait_primary
from support.failover_gate import FRAME


def test_a_majority_replaces_a_primary_that_one_replica_still_hears(cluster, etcd):
    a, b, *majority = with_etcd.start(cluster, etcd.url, count=5, gated=True)
    a.bulk("docs", numbered(0, 2))
    isolate(a, majority)
    successor = wait_primary(*majority)
    successor.bulk("docs", numbered(2, 4))
    assert_all_have(cluster, [successor, b], numbered(0, 4))


def test_a_primary_that_restarts_without_etcd_and_a_replica_gives_way(cluster, etcd):
    a, b, c = with_etcd.start(cluster, etcd.url)
    a.bulk("docs", numbered(0, 2))
    a.kill()
    c.kill()
    a.command[a.command.index(etcd.url)] = f"http://{cluster.port().address}"
    a.start()
    wait_primary(b).bulk("docs", numbered(2, 4))
    assert_all_have(cluster, [b, a], numbered(0, 4))


def test_a_primary_that_is_heard_but_hears_nobody_asks_for_a_successor(cluster, etcd):
    a, b, c = with_etcd.start(cluster, etcd.url, gated=True)
    a.bulk("docs", numbered(0, 2))
    a.proxy.withhold(FRAME.PROGRESS)
    successor = wait_primary(b, c)
    assert "the primary asks for a successor" in successor.log()
    assert_all_have(cluster, [successor, a], numbered(0, 2))


def test_a_follower_waits_for_a_feeder_that_lags_and_blames_no_folder(cluster):
    (primary,) = start(cluster, count=1)
    to_feeder, to_follower = cluster.proxy(primary.address), cluster.proxy(primary.address)
    feeder = cluster.add_replica("--search-only", primary=to_feeder)
    follower = cluster.add("replica", "--follow", f"{to_follower.address},{feeder.address}")
    wait_green(feeder, follower)
    feeder.pause()
    to_feeder.hold()
    primary.put("docs", 0, {"n": 0}, refresh=True)
    wait_for(lambda: sources_of(follower) == numbered(0, 1), "the follower to show the write")
    to_follower.cut()
    feeder.resume()
    wait_for(lambda: "it is a replica that is behind this node" in follower.log(), "the follower to try the feeder")
    to_feeder.restore()
    primary.put("docs", 1, {"n": 1}, refresh=True)
    wait_for(lambda: sources_of(follower) == numbered(0, 2), "the follower to catch up")
    assert "lacks acknowledged writes" not in follower.log()
