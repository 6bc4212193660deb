"""Histories that part: a forced promotion, and a primary that comes back with less than it had."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import books, holds_for, nrtctl, wait_for
from support.failover import (assert_all_have, heal, kill, members_of, numbered, refused_promotion, sources_of, start,
                              wait_green, wait_health, wait_primary, wait_trimmed)
from support.failover_gate import FRAME


def fork(cluster, trimmed=False):
    """c is forcibly promoted without writes that the dead a and b have committed. Returns the nodes, what c
    has, and what was cut off."""
    a, b, c = start(cluster, gated=True)
    a.bulk("docs", numbered(0, 5), refresh=True)
    a.proxy.bar(c)
    cut_off = numbered(5, 155, text="x" * 10000) if trimmed else numbered(5, 10, text='a "quoted"\nline é')
    a.bulk("docs", cut_off)
    a.call("DELETE", "/docs/_doc/0")
    a.bulk("forked", numbered(0, 1))
    a.call("POST", "/_flush")
    wait_for(lambda: b.status()["commit_position"] == a.status()["log"]["position"], "the replica to commit")
    if trimmed:
        wait_trimmed(b)
    kill(a, b)
    heal(a)
    refused_promotion(c)
    assert cluster.promote(c, force=True) is c and members_of(c) == {c.address}
    c.bulk("docs", numbered(1000, 1003))
    return (a, b, c), numbered(0, 5) | numbered(1000, 1003), cut_off


def load_salvage(node, into):
    files = sorted((node.data / "salvage").iterdir())
    for path in files:
        assert path.name in node.log()
        assert not into.call("POST", "/_bulk?refresh=true", path.read_bytes())["errors"]
    return files


def test_nodes_ahead_of_a_forced_primary_follow_it_and_save_what_it_cut_off(cluster):
    (a, b, c), kept, cut_off = fork(cluster)
    assert_all_have(cluster, [c, b.start(), a.start()], kept)
    wait_green(a, b, c)
    assert [node.request("GET", "/forked").status for node in (a, b, c)] == [404] * 3

    (of_replica,), (of_primary,) = load_salvage(b, into=c), load_salvage(a, into=c)
    assert of_replica.read_bytes() == of_primary.read_bytes()
    del kept["0"]
    assert_all_have(cluster, [c, a, b], kept | cut_off)
    assert_all_have(cluster, [c, a, b], numbered(0, 1), "forked")


def test_writes_cut_off_by_force_are_saved_also_when_only_segments_have_them(cluster):
    (_, b, c), kept, cut_off = fork(cluster, trimmed=True)
    assert_all_have(cluster, [c, b.start()], kept)
    load_salvage(b, into=c)
    assert sources_of(c).items() >= cut_off.items()


def test_a_replica_killed_while_it_drops_its_fork_still_follows(cluster):
    (_, b, c), kept, cut_off = fork(cluster)
    c.proxy.withhold(FRAME.ANNOUNCEMENT)
    b.start()
    wait_for(lambda: "forced promotion ends what this node had" in b.log(), "the replica to meet the new primary")
    b.kill()
    check = nrtctl("check", b.data)
    assert check.returncode == 0, check
    heal(c)
    assert_all_have(cluster, [c, b.start()], kept)

    # The fork is gone from its disk too.
    kill(b, c)
    assert sources_of(b.start()).keys() <= kept.keys()
    assert_all_have(cluster, [c.start(), b], kept)
    load_salvage(b, into=c)
    assert sources_of(c).items() >= cut_off.items()


def test_a_forced_primary_opens_only_when_a_majority_of_its_new_list_has_its_label(cluster):
    """Else the member without it could still be promoted under the old list."""
    a, b, c = start(cluster, gated=True)
    a.kill()
    label = b.proxy.withhold(FRAME.RECORD)
    with ThreadPoolExecutor() as pool:
        promotion = pool.submit(cluster.promote, b, c, to=b, force=True)
        label.wait()
        assert (members_of(b), b.status()["min_copies"]) == ({b.address, c.address}, 1)
        holds_for(lambda: b.status()["health"] == "red" and not promotion.done(), "it takes no writes", 0.3)
        heal(b)
    promotion.result().put("docs", 0, {"n": 0})
    assert_all_have(cluster, [b, c], numbered(0, 1))


def test_a_primary_that_still_runs_gives_way_to_a_forced_one(cluster):
    a, b = start(cluster, 2, gated=True)
    a.bulk("docs", numbered(0, 2), refresh=True)
    a.proxy.bar(b)
    b.proxy.bar(a)
    cluster.promote(b, force=True).put("docs", 2, {"n": 2})
    a.put("docs", 3, {"n": 3}, refresh=True)
    heal(a, b)
    assert_all_have(cluster, [b, a], numbered(0, 3))
    load_salvage(a, into=b)
    assert_all_have(cluster, [b, a], numbered(0, 4))


@pytest.mark.parametrize("missed_terms", [1, 2])
def test_forcing_a_node_that_missed_terms_ends_in_one_primary_and_drops_nothing(cluster, missed_terms):
    """The forced term is then no higher than that of the nodes which come back."""
    a, b, c = nodes = start(cluster)
    a.bulk("docs", numbered(0, 5), refresh=True)
    c.terminate()
    for target in (b, a)[:missed_terms]:
        cluster.promote(a, b, to=target)
    a.bulk("docs", numbered(5, 10), refresh=True)
    kill(a, b)
    cluster.promote(c.start(), force=True).bulk("docs", numbered(10, 15), refresh=True)
    a.start()
    b.start()

    def one_primary():
        named = [node.status()["primary"] for node in nodes]
        return all(named) and len({primary["node_id"] for primary in named}) == 1

    wait_for(one_primary, "all to follow one primary")
    primary = wait_primary(*nodes)
    for node in nodes:
        if (node.data / "salvage").exists():
            load_salvage(node, into=primary)
    assert_all_have(cluster, [primary, *nodes], numbered(0, 15))


def test_replicas_refuse_a_primary_on_an_empty_folder_and_keep_their_data(cluster):
    a, b, c = start(cluster)
    a.bulk("docs", numbered(0, 5), refresh=True)
    a.kill()
    shutil.rmtree(a.data)
    a.start().put("docs", "stray", {"n": 9}, refresh=True)
    ids = [node.status()["cluster_id"] for node in (a, b)]
    for node in (b, c):
        reason = wait_health(node, "red", ids[0])["reason"]
        assert ids[1] in reason and sources_of(node) == numbered(0, 5)
    assert_all_have(cluster, [cluster.promote(b, c, to=b), c], numbered(0, 5))


def roll_back(cluster, count, text=""):
    """Leaves the primary stopped, on a copy of its folder that lacks the last of the documents returned."""
    primary, *replicas = nodes = start(cluster, count)
    primary.bulk("docs", numbered(0, 5))
    primary.terminate()
    copy = shutil.copytree(primary.data, cluster.folder / "copy")
    cluster.wait_in_sync(primary.start(), *replicas)
    primary.bulk("docs", numbered(5, 155, text=text), refresh=True)
    primary.call("POST", "/docs/_flush")
    for node in replicas if text else []:
        wait_trimmed(node)
    primary.kill()
    shutil.rmtree(primary.data)
    copy.rename(primary.data)
    return nodes, numbered(0, 5) | numbered(5, 155, text=text)


def test_a_primary_on_an_old_copy_takes_the_rest_from_a_replicas_log(cluster):
    nodes, documents = roll_back(cluster, 3)
    nodes[0].start()
    assert_all_have(cluster, nodes, documents)


def test_a_primary_on_a_copy_older_than_any_log_waits_and_says_whom_to_promote(cluster):
    (a, b, c), documents = roll_back(cluster, 3, text="x" * 10000)
    wait_health(a.start(), "red", "promote that node instead")
    for node in (b, c):
        wait_health(node, "red", "lacks writes")
        assert sources_of(node) == documents
    primary = cluster.promote(a, b, c)
    assert primary is not a
    assert_all_have(cluster, [primary, a, b, c], documents)


@pytest.mark.parametrize("writes", [0, 10], ids=["shorter", "longer"])
def test_a_replica_refuses_an_old_copy_that_went_on_without_it(cluster, writes):
    (a, b), documents = roll_back(cluster, 2)
    b.terminate()
    wait_health(a.start(), "yellow")
    for n in range(writes):
        a.put("docs", f"stray{n}", {"n": 1000 + n})
    wait_health(b.start(), "red", "old copy of its folder")
    assert sources_of(b) == documents
    wait_for(lambda: "it refuses this primary" in a.log(), "the primary to log the refusal")

    a.terminate()
    assert_all_have(cluster, [cluster.promote(b, force=True), a.start()], documents)


def test_replicas_can_join_a_forced_primary_that_knew_of_an_index_but_never_had_it(cluster):
    a, other, *early = start(cluster, 4, flags=["--min-copies", "2"], gated=True)
    for node in early:
        node.terminate()
    a.bulk("docs", numbered(0, 5), refresh=True)
    a.call("POST", "/_flush")
    # Its log starts beyond the end of theirs, so they will have to copy all that it lists before they can log.
    late = cluster.add_replica("--min-copies", "2")
    cluster.wait_in_sync(a, other, late)
    late.terminate()
    books.create(a)
    books.add_tome(a, 0)
    a.proxy.withhold(FRAME.RECORD, caller=late)
    copying = a.proxy.withhold(FRAME.CHUNK, caller=late)
    late.start()
    copying.wait()
    kill(a, other)
    heal(a)
    cluster.promote(late, *(node.start() for node in early), to=late, force=True)
    assert_all_have(cluster, [late, *early], numbered(0, 5))
    assert early[0].request("GET", "/books").status == 404
