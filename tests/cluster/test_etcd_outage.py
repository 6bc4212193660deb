"""What goes on, and what stops, while etcd is down."""

from support import etcd as with_etcd
from support import holds_for, nrtctl, wait_for
from support.etcd import three_members, wait_recorded
from support.failover import assert_all_have, numbered, refused_promotion, wait_health, wait_primary


def test_writes_go_on_until_a_replica_dies_and_resume_when_etcd_returns(cluster, etcd):
    a, b, c = with_etcd.start(cluster, etcd.url)
    etcd.kill()
    wait_health(a, "yellow", etcd.url)
    report = nrtctl("status", a.url).stdout
    assert "failover  etcd" in report and f"etcd is failing: {etcd.url}" in report
    a.bulk("docs", numbered(0, 3), refresh=True)
    assert [node.count("docs") for node in (a, b, c)] == [3] * 3

    c.kill()
    wait_for(lambda: a.status()["counts"]["in_sync"] == 2, "the primary to miss the replica")
    refusal = a.request("PUT", "/docs/_doc/refused", {"n": 100})
    assert refusal.status == 503 and "etcd" in refusal.json["error"]["reason"], refusal
    assert [node.count("docs") for node in (a, b)] == [3] * 2

    etcd.start()
    wait_for(lambda: a.put("docs", 3, {"n": 3}), "a write")
    primary, replica = (a, b) if a.status()["role"] == "primary" else (b, a)
    wait_recorded(primary, replica)
    assert_all_have(cluster, [primary, replica], numbered(0, 4))


def test_a_paused_leader_of_etcd_deposes_nobody_and_the_others_serve_a_failover(cluster):
    members = three_members(cluster)
    a, b = with_etcd.start(cluster, ",".join(member.url for member in members), count=2)
    term = a.status()["term"]
    members[0].pause()
    members[1].wait_until_it_answers()
    holds_for(lambda: a.status()["term"] == b.status()["term"] == term, "the term", 3)
    a.bulk("docs", numbered(0, 2))
    wait_recorded(a, b)
    a.kill()
    wait_primary(b).bulk("docs", numbered(2, 4))
    assert_all_have(cluster, [b], numbered(0, 4))


def test_a_promotion_without_etcd_takes_force(cluster, etcd):
    a, b, c = with_etcd.start(cluster, etcd.url)
    a.bulk("docs", numbered(0, 2))
    term = a.status()["term"]
    etcd.kill()
    a.kill()
    assert "etcd" in refused_promotion(b, c)
    assert [(node.status()["role"], node.status()["term"]) for node in (b, c)] == [("replica", term)] * 2
    cluster.promote(b, c, to=b, force=True).bulk("docs", numbered(2, 4))
    assert_all_have(cluster, [b, c], numbered(0, 4))
    etcd.start()
    wait_recorded(b, c)


def test_an_empty_primary_joins_the_cluster_in_etcd_and_does_not_start_without_it(cluster, etcd):
    (a,) = with_etcd.start(cluster, etcd.url, count=1)
    a.bulk("docs", numbered(0, 2))
    assert_all_have(cluster, [a, cluster.add_primary("--etcd", etcd.url)], numbered(0, 2))
    etcd.kill()
    late = cluster.add_primary("--etcd", etcd.url, start=False).start(wait=False)
    assert late.process.wait(30) == 1
    assert "etcd cannot say whether its cluster exists" in late.log() and etcd.url in late.log()


def test_empty_primaries_that_start_at_once_found_one_cluster(cluster, etcd):
    way = cluster.proxy(etcd.address)
    way.hold()
    nodes = [cluster.add_primary("--etcd", f"http://{way.address},{etcd.url}", start=False).start(wait=False)
             for _ in range(3)]
    wait_for(lambda: way.accepted >= 3, "all to ask")
    way.restore()
    for node in nodes:
        node.wait_until_it_answers()
    primary = wait_primary(*nodes)
    cluster.wait_in_sync(primary, *(node for node in nodes if node is not primary))


def test_stopping_does_not_wait_for_the_call_under_way(cluster, etcd):
    way = cluster.proxy(etcd.address)
    (a,) = with_etcd.start(cluster, ",".join([f"http://{way.address}"] * 9), count=1)
    accepted = way.accepted
    way.hold()
    wait_for(lambda: way.accepted > accepted, "a second attempt")
    a.terminate()
    # A call that ran its course would have tried seven endpoints.
    assert way.accepted - accepted < 6
