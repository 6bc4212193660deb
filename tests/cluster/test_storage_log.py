"""The translog: torn tails, damage, automatic flushes, trimming, and what `nrtctl check` says of them."""

import os

import pytest

from support import books, folders, holds_for, nrtctl, wait_for

WRITES = 10


def write_one_by_one(node):
    """Each is a log record, and none is in a segment."""
    books.create(node)
    for number in range(WRITES):
        node.put("books", number, books.book(number))


def assert_has_every_write(primary, *replicas):
    wait_for(lambda: primary.refresh("books"), f"{primary} to be open")
    for node in (primary, *replicas):
        wait_for(lambda: books.contents(node) == {str(n): books.book(n) for n in range(WRITES)}, f"all of it on {node}")


def check(node):
    result = nrtctl("check", node.data)
    return result.returncode, result.stdout + result.stderr


@pytest.mark.parametrize("keeping", [1, 39, 40, 41, 70, "garbage"])
def test_a_torn_tail_is_cut_off(cluster, keeping):
    node = cluster.add_primary()
    write_one_by_one(node)
    node.put("books", "torn", books.book(99))
    node.kill()
    last = folders.log_records(node)[-1]
    last.tear(0 if keeping == "garbage" else keeping)
    if keeping == "garbage":
        with last.path.open("ab") as file:
            file.write(b"NRTL" + b"\xff" * 200)
    status, report = check(node)
    assert status == 0 and "torn" in report

    node.start()
    assert_has_every_write(node)
    assert "cutting a torn tail" in node.log()
    node.put("books", "later", {"n": 1})
    node.restart(kill=True)
    wait_for(lambda: node.get("books", "later")["found"], "the write after the cut")
    folders.assert_sound(node)


@pytest.mark.parametrize("part", ["header", "body"])
@pytest.mark.parametrize("victim", [0, 1], ids=["primary", "replica"])
def test_damage_in_the_middle_of_a_log_is_reported_and_mended_from_a_peer(cluster, victim, part):
    nodes = cluster.start()
    write_one_by_one(nodes[0])
    for node in nodes:
        node.kill()
    damaged = nodes[victim]
    folders.log_records(damaged)[-5].damage(part)
    status, report = check(damaged)
    assert status == 1 and "DAMAGED: translog record" in report

    damaged.start()
    assert "the translog is damaged" in damaged.log() and not damaged.status()["log"]["votes"]
    damaged.restart(kill=True)
    assert not damaged.status()["log"]["votes"]
    for node in nodes:
        if node is not damaged:
            node.start()
    cluster.wait_in_sync(*nodes)
    wait_for(lambda: damaged.status()["log"]["votes"], "its vote to return")
    assert_has_every_write(*nodes)
    folders.assert_sound(damaged)


def test_a_replicas_mended_log_has_every_write_when_it_is_the_only_one_left(cluster):
    primary, replica = cluster.start(replicas=1)
    write_one_by_one(primary)
    replica.kill()
    folders.log_records(replica)[-5].damage()
    cluster.wait_in_sync(primary, replica.start())
    primary.kill()
    assert_has_every_write(cluster.promote(replica, force=True))


def test_damage_in_a_log_with_no_peer_is_never_skipped(cluster):
    node = cluster.add_primary()
    books.create(node, "committed")
    books.add(node, 0, 5, index="committed")
    books.flush(node)
    write_one_by_one(node)
    node.kill()
    folders.log_records(node)[-5].damage()
    node.start()
    wait_for(lambda: "damaged" in node.status()["reason"], "health to name the damage")
    reply = node.request("PUT", "/books/_doc/refused", {"n": 0})
    assert reply.status == 503 and "damaged" in reply.text
    assert node.count("committed") == 5

    # The operator gives the record up; those beyond it were saved.
    cluster.promote(node, force=True).refresh("books")
    assert set(books.contents(node)) == set(map(str, range(WRITES - 5)))
    (saved,) = [path for path in node.data.rglob("*json*") if path.is_file()]
    assert not node.call("POST", "/_bulk?refresh=true", saved.read_bytes())["errors"]
    assert set(books.contents(node)) == set(map(str, range(WRITES))) - {str(WRITES - 5)}


@pytest.mark.parametrize("harm", ["header", "body", "torn"])
@pytest.mark.parametrize("replicas", [1, 2])
def test_a_primary_takes_its_last_acknowledged_record_back_from_a_replica(cluster, replicas, harm):
    nodes = cluster.start(replicas=replicas)
    write_one_by_one(nodes[0])
    for node in nodes:
        node.kill()
    last = folders.log_records(nodes[0])[-1]
    last.tear(50) if harm == "torn" else last.damage(harm)
    for node in reversed(nodes):
        node.start()
    cluster.wait_in_sync(*nodes)
    assert_has_every_write(*nodes)


def test_a_primary_that_lost_its_last_record_waits_for_the_one_replica_that_has_it(cluster):
    primary, holder, behind = cluster.start()
    write_one_by_one(primary)
    behind.kill()
    primary.put("books", "last", {"n": 1})
    primary.kill()
    holder.kill()
    folders.log_records(primary)[-1].damage()
    behind.start()
    primary.start()
    wait_for(lambda: holder.address in primary.status()["reason"], "it to say whom it waits for")
    holds_for(lambda: primary.status()["role"] != "primary", "it waits", seconds=0.5)
    holder.start()
    cluster.wait_in_sync(primary, holder, behind)
    assert primary.get("books", "last")["found"]


def test_a_replica_catches_up_although_the_running_primarys_log_is_damaged(cluster):
    primary, replica = cluster.start(replicas=1)
    replica.kill()
    write_one_by_one(primary)
    folders.log_records(primary)[-5].damage()
    cluster.wait_in_sync(primary, replica.start())
    assert "is damaged" in primary.log()
    assert_has_every_write(primary, replica)
    primary.restart(kill=True)
    cluster.wait_in_sync(primary, replica)
    assert_has_every_write(primary, replica)


def wait_for_commits(nodes, position):
    for node in nodes:
        wait_for(lambda: node.status()["commit_position"] >= position, f"{node} to commit", seconds=20)


def test_a_flush_comes_by_itself_on_size_and_trims_every_log(cluster):
    primary, replica = nodes = cluster.start(replicas=1)
    books.create(primary, **{"translog.flush_threshold_size": "2mb"})
    books.add(primary, 0, 150, padded=True, refresh=False)
    holds_for(lambda: primary.count("books") == 0, "no flush below the size", seconds=0.3)
    assert all(folders.log_size(node) > 150 * books.PADDING for node in nodes)
    books.add(primary, 150, 100, padded=True, refresh=False)
    wait_for_commits(nodes, primary.status()["global_checkpoint"])
    for node in nodes:
        wait_for(lambda: folders.log_size(node) < 100 * books.PADDING, f"{node} to trim its log")
    for node in nodes:
        node.kill()
    assert replica.start().count("books") == primary.start().count("books") == 250


def test_a_flush_comes_by_itself_on_age(cluster):
    primary, replica = nodes = cluster.start(replicas=1)
    books.create(primary, **{"translog.flush_threshold_age": "200ms"})
    for number in range(2):
        primary.put("books", number, books.book(number))
        wait_for_commits(nodes, primary.status()["global_checkpoint"])
        assert replica.count("books") == primary.count("books") == number + 1


def test_a_replica_that_was_away_while_the_log_was_trimmed_returns_by_copying(cluster):
    primary, replica = cluster.start(replicas=1)
    books.create(primary)
    replica.kill()
    books.add(primary, 0, books.LARGE, padded=True)
    books.flush(primary)
    wait_for(lambda: folders.log_size(primary) < books.LARGE * books.PADDING, "the log to be trimmed")
    books.add(primary, books.LARGE, 5, refresh=False)
    cluster.wait_in_sync(primary, replica.start())
    primary.kill()
    cluster.promote(replica.restart(kill=True), force=True).refresh("books")
    assert replica.count("books") == books.LARGE + 5


def test_check_names_each_kind_of_damage_and_changes_nothing(cluster):
    node = cluster.add_primary()
    books.create(node)
    books.add(node, 0, 100)
    books.delete(node, [1])
    folders.assert_sound(node)
    paths = [node.data / "node", node.data / "commit", *(node.data / "segments").iterdir()]
    assert {path.suffix for path in paths} == {"", ".seg", ".del", ".tomb"}

    def state():
        return {path: path.read_bytes() for path in node.data.rglob("*") if path.is_file()}

    for path in paths:
        sound = path.read_bytes()
        harms = [lambda at=at: folders.flip_bit(path, at) for at in (0, len(sound) // 2, -70 % len(sound), -1)]
        harms += [lambda: os.truncate(path, len(sound) - 1), lambda: os.truncate(path, 0)]
        for harm in harms + ([path.unlink] if path.suffix else []):
            harm()
            before = state()
            status, report = check(node)
            assert status == 1 and path.name in report, report
            assert state() == before
            path.write_bytes(sound)
    folders.assert_sound(node)
