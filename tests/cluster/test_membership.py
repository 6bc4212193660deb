"""Who is a member, and how the list changes."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import nrtctl, wait_for
from support.failover import (NEVER_LOGGED, assert_all_have, error_of, heal, isolate, kill, members_of, numbered,
                              refused_promotion, row_of, sources_of, start, wait_green, wait_health)
from support.failover_gate import FRAME, Gate
from support.failover_writers import Writers
from support.folders import log_files


def addresses(*nodes):
    return {node.address for node in nodes}


def lose(primary, node):
    node.kill()
    wait_for(lambda: not row_of(primary, node)["connected"], f"the primary to miss {node}")


def test_a_lone_primary_with_min_copies_2_restarts_and_its_first_replica_still_joins(cluster):
    primary = cluster.add_primary("--min-copies", 2)
    wait_health(primary, "red", "min-copies is 2")
    wait_health(primary.restart(), "red", "min-copies is 2")
    wait_health(primary.restart(kill=True), "red", "min-copies is 2")
    replica = cluster.add_replica()
    wait_green(replica, primary)
    assert replica.put("docs", 0, {"n": 0})["_shards"]["successful"] == 2
    assert_all_have(cluster, [primary, replica], numbered(0, 1))


def test_min_copies_follows_the_members_as_they_join_under_writes(cluster):
    nodes = start(cluster, 1)
    with Writers(nodes[:1]) as writers:
        for min_copies in (1, 2, 2, 3):
            writers.advance()
            nodes.append(cluster.add_replica())
            wait_green(*reversed(nodes))
            assert (nodes[0].status()["min_copies"], members_of(nodes[0])) == (min_copies, addresses(*nodes))
    assert writers.failures == []
    writers.verify(cluster, *nodes)


def test_min_copies_belongs_to_the_cluster_and_outlives_its_primary(cluster):
    a = cluster.add_primary("--min-copies", 3)
    b, c = cluster.add_replica(), cluster.add_replica()
    wait_green(b, c, a)
    cluster.promote(a, b, c, to=b)
    assert b.status()["min_copies"] == 3
    a.kill()
    wait_health(b, "red", "min-copies is 3")


def test_a_joiner_whose_record_died_with_the_primary_makes_no_second_one(cluster):
    a, b, c = start(cluster, gated=True)
    a.bulk("docs", numbered(0, 5))
    d = cluster.add_replica(proxied=Gate, start=False)
    for node in (b, c):
        a.proxy.withhold(FRAME.RECORD, caller=node, containing=d.address)
    d.start()
    wait_for(lambda: d.address in members_of(d), "the joiner to log its membership")
    a.kill()
    heal(a)
    for node in (a, d):
        isolate(node, [b, c])

    cluster.promote(b, c, to=b).put("docs", 5, {"n": 5})
    assert members_of(b) == addresses(a, b, c)
    wait_health(a.start(), "red", "waits to hear")
    assert "members are needed" in refused_promotion(a, d, to=d)
    heal(a, b, c, d)
    assert_all_have(cluster, [b, a, c, d], numbered(0, 6))


def test_a_promotion_that_finds_a_half_made_addition_needs_both_lists(cluster):
    a, b, c = start(cluster, gated=True)
    a.bulk("docs", numbered(0, 5))
    d = cluster.add_replica(proxied=Gate, start=False)
    for node in (c, d):
        a.proxy.withhold(FRAME.RECORD, caller=node, containing=d.address)
    d.start()
    wait_for(lambda: d.address in members_of(b), "one replica to log the new list")
    kill(a, d)
    heal(a)
    refusal = refused_promotion(b, c, to=c)
    assert "3 of the 4 members" in refusal and d.address in refusal
    cluster.promote(b, c, d.start(), to=c).put("docs", 5, {"n": 5})
    assert_all_have(cluster, [c, b, d, a.start()], numbered(0, 6))
    wait_green(a, b, c, d)


@pytest.mark.parametrize("records_delivered", [0, 1])
def test_a_primary_that_dies_while_forgetting_leaves_one_side_able_to_lead(cluster, records_delivered):
    """The first record names both lists, the second the new one alone, under which one copy is enough."""
    a, b, c = start(cluster, gated=True)
    a.bulk("docs", numbered(0, 5))
    lose(a, c)
    record = a.proxy.withhold(FRAME.RECORD, skip=records_delivered)
    with ThreadPoolExecutor() as pool:
        forgetting = pool.submit(nrtctl, "forget", c.address, a.url)
        record.wait()
        a.kill()
    assert forgetting.result().returncode == 1
    heal(a)
    isolate(a, [b, c])
    a.start()
    c.start()

    if records_delivered:
        assert a.address in refused_promotion(b, c, to=b) and refused_promotion(b, c, to=c)
        leaders = [a, b, c]
        wait_health(a, "yellow")
    else:
        leaders = [cluster.promote(b, c, to=b), a, c]
        assert wait_health(a, "red", "waits to hear")["role"] != "primary"
    leaders[0].put("docs", 5, {"n": 5})
    heal(a, b, c)
    assert_all_have(cluster, leaders, numbered(0, 6))


def test_a_promotion_that_finds_a_half_made_removal_needs_the_old_list_too(cluster):
    a, b, c, d = start(cluster, 4, gated=True)
    a.bulk("docs", numbered(0, 5))
    lose(a, d)
    a.proxy.withhold(FRAME.PROGRESS)
    with ThreadPoolExecutor() as pool:
        pool.submit(nrtctl, "forget", d.address, a.url)
        wait_for(lambda: members_of(b) == addresses(a, b, c), "a replica to log the new list")
        a.kill()
    heal(a)
    assert "3 of the 4 members" in refused_promotion(b, c)
    assert_all_have(cluster, [cluster.promote(b, c, d.start(), to=b), c, d], numbered(0, 5))


def test_forgetting_the_dead_lets_a_shrunken_cluster_survive_another_loss(cluster):
    a, b, c, d, e = start(cluster, 5)
    a.bulk("docs", numbered(0, 5))
    ids = [node.status()["node_id"] for node in (d, e)]
    lose(a, d)
    lose(a, e)
    for node_id in ids:
        assert nrtctl("forget", node_id, b.url).returncode == 0
    assert members_of(a) == addresses(a, b, c) and a.status()["min_copies"] == 2
    a.kill()
    cluster.promote(b, c, to=b).put("docs", 5, {"n": 5})
    assert_all_have(cluster, [b, c], numbered(0, 6))


def test_forget_refuses_the_primary_a_running_member_and_a_change_without_a_quorum(cluster):
    a, b, c = start(cluster)
    for node, cause in [(a, "hand its role over"), (b, "stop it first")]:
        result = nrtctl("forget", node.address, c.url)
        assert result.returncode == 1 and cause in result.stderr
    lose(a, b)
    lose(a, c)
    refusal = a.request("POST", f"/_nrtd/forget?member={b.address}")
    assert error_of(refusal) == (409, "operation_refused_exception") and "--force" in refusal.text
    assert members_of(a) == addresses(a, b, c)
    assert cluster.promote(a, force=True).put("docs", 0, {"n": 0})["_shards"]["total"] == 1


def test_a_forgotten_node_cannot_be_promoted_but_may_join_again(cluster):
    a, b, c = start(cluster, gated=True)
    lose(a, c)
    assert nrtctl("forget", c.address, a.url).returncode == 0
    a.bulk("docs", numbered(0, 5))
    a.kill()
    assert "not a member" in refused_promotion(b, c.start(), to=c)
    assert_all_have(cluster, [a.start(), b, c], numbered(0, 5))


def test_a_new_node_at_a_members_address_replaces_it(cluster):
    a, b, c = start(cluster)
    a.bulk("docs", numbered(0, 5))
    old_id = c.status()["node_id"]
    c.kill()
    shutil.rmtree(c.data)
    assert_all_have(cluster, [a, b, c.start()], numbered(0, 5))
    wait_green(a, b, c)
    assert a.status()["counts"]["members"] == 3 and row_of(a, c)["node_id"] != old_id
    a.kill()
    assert_all_have(cluster, [cluster.promote(b, c, to=c), b], numbered(0, 5))


def test_a_new_node_at_a_members_address_does_not_inherit_its_vote(cluster):
    a, b, c = start(cluster, gated=True)
    a.proxy.bar(b)
    a.bulk("docs", numbered(0, 5))
    kill(a, c)
    heal(a)
    shutil.rmtree(c.data)
    assert c.address in refused_promotion(b, c.start())
    assert_all_have(cluster, [a.start(), b, c], numbered(0, 5))


def test_a_member_that_moves_keeps_its_place(cluster):
    a, b, c = start(cluster)
    node_id = c.status()["node_id"]
    c.terminate()
    moved = cluster.add_replica(start=False)
    c.data.rename(moved.data)
    wait_green(moved.start(), a)
    assert members_of(a) == addresses(a, b, moved) and row_of(a, moved)["node_id"] == node_id
    a.kill()
    assert cluster.promote(b, moved, to=b).put("docs", 0, {"n": 0})["_shards"]["successful"] == 2


def test_a_search_only_replica_is_no_copy_has_no_vote_and_follows_a_failover(cluster):
    a, b, c = start(cluster)
    reader = cluster.add_replica("--search-only")
    wait_green(reader)
    a.bulk("docs", numbered(0, 5), refresh=True)
    assert members_of(a) == addresses(a, b, c) and not log_files(reader)
    lose(a, b)
    lose(a, c)
    assert error_of(a.request("PUT", "/docs/_doc/refused", {"n": 9})) == NEVER_LOGGED
    a.kill()
    assert "2 of the 3 members" in refused_promotion(b.start(), reader)
    cluster.promote(b, c.start(), reader)
    wait_for(lambda: reader.status()["primary"], "the search-only replica to find the new primary")
    reader.put("docs", 5, {"n": 5}, refresh=True)
    wait_for(lambda: sources_of(reader) == numbered(0, 6), "the search-only replica to show the write")
