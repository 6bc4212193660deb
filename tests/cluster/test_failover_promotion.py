"""Who may become the primary, and what a promotion that goes wrong leaves behind."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import nrtctl, wait_for
from support.failover import (NO_REFRESH, assert_all_have, heal, isolate, kill, log_end, numbered, others,
                              refused_promotion, start, wait_green, wait_primary, wait_trimmed)
from support.failover_gate import FRAME
from support.failover_writers import Writers


def test_a_handover_under_load_fails_no_write_and_restarts_no_process(cluster):
    nodes = start(cluster, settings={"refresh_interval": "20ms"})
    with Writers(nodes, count=6) as writers:
        for target in nodes[1:] + nodes[:1] + nodes[::-1]:
            writers.advance()
            assert cluster.promote(*nodes, to=target) is target
            cluster.wait_in_sync(target, *nodes)
        writers.advance()
    assert writers.failures == []
    writers.verify(cluster, *nodes)


@pytest.mark.parametrize("old_primary", ["lives", "is dead"])
def test_a_chosen_node_that_is_behind_first_takes_the_writes_that_it_lacks(cluster, old_primary):
    a, b, c = start(cluster, gated=True)
    a.proxy.bar(c)
    a.bulk("docs", numbered(0, 20), refresh=True)
    a.bulk("later", numbered(0, 5))
    if old_primary == "is dead":
        a.kill()
    assert log_end(c) < log_end(b)
    assert cluster.promote(b, c, to=c) is c
    assert c.get("docs", 19)["found"]
    heal(a)
    nodes = [c, b, a if a.running else a.start()]
    assert_all_have(cluster, nodes, numbered(0, 20))
    assert_all_have(cluster, nodes, numbered(0, 5), "later")


def test_a_chosen_node_that_the_log_no_longer_reaches_is_refused(cluster):
    a, b, c = start(cluster, gated=True)
    a.proxy.bar(c)
    documents = numbered(0, 150, text="x" * 10000)
    a.bulk("docs", documents)
    a.call("POST", "/docs/_flush")
    wait_trimmed(b)
    a.kill()
    refusal = refused_promotion(b, c, to=c)
    assert b.url in refusal and "promote that node instead" in refusal
    assert b.status()["term"] == c.status()["term"] == 1
    assert_all_have(cluster, [cluster.promote(b, c), c], documents)


def test_of_two_promotions_at_once_one_wins(cluster):
    a, b, c = start(cluster, gated=True)
    a.bulk("docs", numbered(0, 5))
    a.kill()
    # Each has taken the term for itself before it hears of the other.
    answers = [node.proxy.withhold(FRAME.REPORT) for node in (b, c)]
    fences = [node.proxy.withhold(FRAME.FENCE) for node in (b, c)]
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(node.request, "POST", "/_nrtd/promote?known_term=1") for node in (b, c)]
        for rules in (answers, fences):
            for rule in rules:
                rule.wait()
            for node, rule in zip((b, c), rules):
                node.proxy.release(rule)
    (winner,) = [node for node, run in zip((b, c), runs) if run.result().status == 200]
    (loser,) = others([b, c], winner)
    assert "another promotion has won" in "".join(run.result().text for run in runs)
    loser.put("docs", 5, {"n": 5})
    assert_all_have(cluster, [winner, loser, a.start()], numbered(0, 6))


def test_two_operators_who_choose_no_node_end_up_with_one_primary(cluster):
    a, b, c = start(cluster)
    a.bulk("docs", numbered(0, 5))
    a.kill()
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda urls: nrtctl("promote", *urls), [(b.url, c.url), (c.url, b.url)]))
    primary = wait_primary(b, c)
    assert {run.stdout.splitlines()[-1] for run in runs if run.returncode == 0} == {primary.url}
    assert_all_have(cluster, [primary, *others([b, c], primary)], numbered(0, 5))


def test_a_refused_promotion_changes_nothing_and_names_the_missing(cluster):
    a, b, c = nodes = start(cluster, gated=True)
    isolate(c, [a, b])
    with Writers([a, b]) as writers:
        writers.advance()
        refusal = refused_promotion(c)
        writers.advance()
    assert a.address in refusal and b.address in refusal and "--force" in refusal and "lost" in refusal
    heal(*nodes)
    writers.verify(cluster, *nodes)
    assert writers.failures == [] and [node.status()["term"] for node in nodes] == [1, 1, 1]


@pytest.mark.parametrize("fenced", ["the primary", "a replica"])
def test_when_a_promotion_dies_after_fencing_the_primary_takes_a_new_term(cluster, fenced):
    a, b, c = start(cluster, gated=True)
    a.bulk("docs", numbered(0, 5))
    if fenced == "a replica":
        isolate(c, [a])
    grant = (a if fenced == "the primary" else b).proxy.withhold(FRAME.REPORT, caller=c, after=FRAME.FENCE)
    with ThreadPoolExecutor() as pool:
        promotion = pool.submit(refused_promotion, c, to=c)
        grant.wait()
        c.kill()
        promotion.result()
    heal(a, b, c)
    wait_for(lambda: (status := a.status())["term"] > 2 and status["role"] == "primary", "a new term")
    cluster.wait_in_sync(a, b)
    assert b.put("docs", 5, {"n": 5})["_primary_term"] > 2
    assert_all_have(cluster, [a, b, c.start()], numbered(0, 6))


def test_a_shorter_log_of_a_newer_term_beats_a_longer_one(cluster):
    a, b, c = start(cluster, settings=NO_REFRESH, gated=True)
    a.put("docs", 0, {"n": 0})
    agreed = log_end(a)
    a.proxy.withhold(FRAME.RECORD)
    with ThreadPoolExecutor(8) as pool:
        for n in range(100, 108):
            pool.submit(a.request, "PUT", f"/docs/_doc/{n}", {"n": n})
        wait_for(lambda: log_end(a) == agreed + 8, "the writes to be logged")
        a.kill()
    heal(a)
    cluster.promote(b, c, to=b).put("docs", 1, {"n": 1})
    b.kill()
    isolate(a, [c])
    assert log_end(a.start()) > log_end(c)
    heal(a, c)
    assert cluster.promote(a, c, to=a) is a
    assert_all_have(cluster, [a, c, b.start()], numbered(0, 2))


def test_an_old_terms_record_is_not_shown_just_because_a_majority_has_it(cluster):
    """Raft's figure 8: a log that ends in a term between the two can still win, and undo the record."""
    a, b, c = start(cluster, gated=True)
    a.put("docs", 0, {"n": 0}, refresh=True)
    with ThreadPoolExecutor() as pool:
        stranded = a.proxy.withhold(FRAME.RECORD)
        pool.submit(a.request, "PUT", "/docs/_doc/stranded?refresh=true", {"n": 100})
        stranded.wait()
        position = log_end(a)
        a.kill()

        label = b.proxy.withhold(FRAME.RECORD)
        pool.submit(nrtctl, "promote", "--to", b.url, c.url)
        label.wait()
        b.kill()

        heal(a, b)
        label = a.proxy.withhold(FRAME.RECORD, skip=1)
        pool.submit(nrtctl, "promote", "--to", a.start().url, c.url)
        label.wait()
        wait_for(lambda: [row.get("log_position") for row in a.status()["nodes"]].count(position) == 1,
                 "the primary to know that a majority has the record")
        assert a.status()["global_checkpoint"] < position
        assert not any(node.get("docs", "stranded", realtime=False).get("found") for node in (a, c))
        a.kill()
    heal(a)
    primary = cluster.promote(b.start(), c)
    assert_all_have(cluster, [primary, *others([b, c], primary), a.start()], numbered(0, 1))


@pytest.mark.parametrize("members, flags, survives", [
    (2, [], 0), (2, ["--min-copies", 2], 0), (3, [], 1), (3, ["--min-copies", 1], 0), (5, [], 2),
], ids=str)
def test_a_promotion_survives_so_many_losses_and_no_more(cluster, members, flags, survives):
    nodes = start(cluster, members, flags)
    nodes[0].bulk("docs", numbered(0, 5))
    lost, left = nodes[:survives + 1], nodes[survives + 1:]
    kill(*lost)
    refusal = refused_promotion(*left)
    assert all(node.address in refusal for node in lost)
    assert {node.status()["term"] for node in left} == {1}

    left.append(lost.pop().start())
    primary = cluster.promote(*left, to=left[0])
    primary.put("docs", 5, {"n": 5})
    assert_all_have(cluster, left + [node.start() for node in lost], numbered(0, 6))
    wait_green(*nodes)
