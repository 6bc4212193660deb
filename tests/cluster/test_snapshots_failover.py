"""Repositories, snapshots, restores and schedules through restarts and failovers."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import books, holds_for, snapshots, wait_for
from support.failover import heal, hits_of, log_end, numbered, sources_of, wait_green, wait_health, wait_trimmed
from support.failover_gate import FRAME, Gate
from support.snapshots import listed, names, restore, take, try_restore
from support.tap import Tap


def test_repositories_survive_crashes_a_trimmed_log_and_failovers(cluster):
    def repositories(node):
        return sorted(node.call("GET", "/_snapshot"))

    a, b, c = snapshots.start(cluster, replicas=2)
    snapshots.register(b, "forgotten")
    a.bulk("docs", numbered(0, 150, text="x" * 10000))
    books.flush(a, b, c)
    wait_trimmed(a)
    snapshots.register(c, "only-logged")
    c.call("DELETE", "/_snapshot/forgotten")
    for node in a, b, c:
        node.kill()
    for node in a, b, c:
        node.start()
    cluster.wait_in_sync(a, b, c)
    assert repositories(c) == ["backups", "only-logged"]
    newcomer = cluster.add_replica(*snapshots.flags(cluster))
    cluster.wait_in_sync(a, b, c, newcomer)
    a.kill()
    cluster.promote(b, c, newcomer, to=newcomer)
    assert repositories(b) == ["backups", "only-logged"]
    assert take(c, "later")["indices"] == ["docs"]


def test_a_snapshot_that_arrives_while_the_new_primary_replays_has_every_document(cluster):
    a, b, c = snapshots.start(cluster, replicas=2, proxied=Gate)
    books.create(a, "docs")
    a.bulk("docs", numbered(0, 10), refresh=True)
    a.bulk("docs", numbered(10, 5000, text="x" * 1000))
    a.kill()
    # Until it hears from the other replica, the new primary shows only the first ten.
    progress = b.proxy.withhold(FRAME.PROGRESS)
    with ThreadPoolExecutor() as pool:
        promotion = pool.submit(b.call, "POST", "/_nrtd/promote")
        wait_for(lambda: b.status()["role"] == "primary", "the promotion")
        snapshot = pool.submit(take, b, "early")
        holds_for(lambda: not snapshot.done() and b.count("docs") == 10, "the snapshot waits", 0.2)
        b.proxy.release(progress)
        promotion.result()
        snapshot.result()
    restore(b, "early", to="copy")
    assert c.count("copy") == 5000


@pytest.mark.parametrize("record_reaches", ["nobody", "the successor"])
def test_when_the_primary_dies_during_a_restore_all_copies_have_it_or_none(cluster, record_reaches):
    a, b, c = snapshots.start(cluster, replicas=2, proxied=Gate)
    books.create(a)
    books.add(a, 0, books.FETCHED, padded=True)
    take(a, "s")
    hits = hits_of(a, "books")
    a.call("DELETE", "/books")
    end = log_end(a)
    for node in [b, c] if record_reaches == "nobody" else [c]:
        a.proxy.withhold(FRAME.RECORD, caller=node)
    assert try_restore(a, "s", wait=False).status == 200
    wait_for(lambda: log_end(a if record_reaches == "nobody" else b) > end, "the restore's record")
    a.kill()
    heal(a)
    cluster.promote(b, c, to=b)
    cluster.wait_in_sync(b, c, a.start())
    if record_reaches == "nobody":
        assert [node.request("HEAD", "/books").status for node in (a, b, c)] == [404] * 3
        restore(a, "s")
    for node in a, b, c:
        assert hits_of(node, "books") == hits
    assert c.put("books", "new", {"n": -1})["_seq_no"] == books.FETCHED


def schedule(node, index="docs", **settings):
    node.call("PUT", f"/{index}/_settings", {"index.snapshot": settings})


def test_a_schedule_expires_only_its_own_snapshots_and_never_the_last(cluster):
    def own():
        """Also one that is under way."""
        return [each["snapshot"] for each in listed(node, "*,-*-manual") if each["indices"] == ["docs"]]

    (node,) = snapshots.start(cluster)
    for index in "docs", "docs-2":
        node.bulk(index, numbered(0, 3))
    take(node, "scheduled-docs-manual", indices="docs")
    schedule(node, "docs-2", repository="backups")
    schedule(node, repository="backups", interval="100ms", max_count=2)
    seen = set()
    wait_for(lambda: seen.update(own()) or len(seen) >= 4, "four scheduled snapshots")
    node.bulk("docs", numbered(3, 5))
    newest = max(own())
    wait_for(lambda: len(found := own()) == 2 and min(found) > newest, "the old ones to expire")
    schedule(node, interval="1h", max_age="1ms")
    wait_for(lambda: len(own()) == 1, "all but one to go")
    wait_for(lambda: len(names(node)) == 3, "the manual one and the other index's to be left with it")
    (last,) = own()
    restore(node, last, to="copy", ignore_index_settings=["index.snapshot.*"])
    assert sources_of(node, "copy") == numbered(0, 5)


def test_a_damaged_snapshot_does_not_push_out_the_last_whole_one(cluster):
    def taken(count):
        return wait_for(lambda: [each["state"] for each in listed(node)].count("SUCCESS") >= count and names(node))

    (node,) = snapshots.start(cluster)
    books.create(node, "docs")
    schedule(node, repository="backups", interval="1h")
    (whole,) = taken(1)
    node.bulk("docs", numbered(0, 3))
    schedule(node, interval="100ms")
    taken(2)
    schedule(node, repository=None, interval="1h", max_count=1)
    take(node, "after-any-under-way")
    for path in snapshots.stored_files(cluster):
        path.unlink()
    before = listed(node)
    assert [each["snapshot"] for each in before if each["state"] == "SUCCESS"] == [whole]
    schedule(node, repository="backups")
    holds_for(lambda: listed(node) == before, "nothing expires", 0.3)


def test_a_schedule_goes_on_from_the_last_snapshot_after_a_failover_and_its_failures_show(cluster):
    a, b, c = snapshots.start(cluster, replicas=2)
    a.bulk("docs", numbered(0, 3))
    schedule(a, repository="backups", interval="1h")
    (first,) = wait_for(lambda: [each for each in listed(a) if each["state"] == "SUCCESS"], "the first snapshot")
    a.kill()
    cluster.promote(b, c, to=b)
    holds_for(lambda: listed(b) == [first], "no snapshot is due", 0.4)
    cluster.wait_in_sync(b, c, a.start())
    schedule(c, interval="200ms")
    wait_for(lambda: len(names(b)) > 1, "the next snapshot")

    place = snapshots.root(cluster) / "backups"
    place.rename(place.with_name("unmounted"))
    assert "does not exist" in wait_health(b, "yellow", "the scheduled snapshots of [docs] fail")["reason"]
    place.with_name("unmounted").rename(place)
    wait_green(b)
    b.call("DELETE", "/_snapshot/backups")
    wait_health(b, "yellow", "[backups] missing")
    schedule(b, repository=None)
    wait_green(b)


def test_a_snapshot_that_meets_an_unacknowledged_deletion_does_not_take_the_index_as_it_was_shown(cluster):
    primary = cluster.add_primary("--min-copies", "2", *snapshots.flags(cluster), proxied=Tap)
    cluster.wait_in_sync(primary, cluster.add_replica())
    snapshots.register(primary)
    books.create(primary)
    books.add(primary, 0, 5, refresh=False)
    end = log_end(primary)

    def let_through(count):
        primary.proxy.stall(lambda frame: frame.type == "progress" and frame.message.durable > end + count)

    def has_refreshed():
        return any(frame.message.checkpoint.position > end for frame in primary.proxy.delivered("announcement"))

    let_through(0)
    with ThreadPoolExecutor() as pool:
        pool.submit(primary.request, "PUT", "/books/_doc/5", {"n": 5})
        wait_for(lambda: log_end(primary) == end + 1, "the write to be logged")
        taking = pool.submit(primary.request, "PUT", "/_snapshot/backups/one?wait_for_completion=true")
        wait_for(lambda: taking.done() or has_refreshed(), "the snapshot's refresh")
        pool.submit(primary.request, "DELETE", "/books")
        wait_for(lambda: taking.done() or log_end(primary) == end + 2, "the deletion to be logged")
        let_through(1)
        assert taking.result().status == 503, taking.result()
        primary.proxy.release()
