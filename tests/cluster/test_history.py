"""When checkpoints are retained, and for how long."""

import json
import time

from support import books, folders, nrtctl, wait_for
from support.failover import numbered, sources_of
from support.history import NEVER, configure, entries, history_of, ids, retain, rollback, wait_retained

TOME = 64 << 10
ALWAYS = {"history.interval": "1ms"}


def write_tome(node, index, number, size=TOME):
    """In place of the last one, whose segment then only the history holds."""
    node.put(index, "tome", {"n": number, "padding": books.padding(size, number)}, refresh=True)


def let_a_cut_pass(node):
    """The index "clock" is retained whenever it has changed, so the others have had their turn too."""
    node.put("clock", "1", {}, refresh=True)
    wait_retained(node, "clock")


def test_an_index_that_has_changed_is_retained_by_time_or_by_turnover(cluster):
    primary, replica = cluster.start(replicas=1)
    began = time.time() * 1000
    books.create(primary, "clock", **ALWAYS)
    books.create(primary, "timed", **{**NEVER, "history.interval": "1500ms"})
    books.create(primary, "turned", **{**NEVER, "history.turnover": "100kb"})
    for index in ("timed", "turned"):
        write_tome(primary, index, 0)
    first = wait_retained(replica, "timed")
    assert first["time_ms"] >= began + 1490 and (first["reason"], first["docs"], first["held"]) == ("time", 1, True)
    let_a_cut_pass(primary)
    assert ids(primary, "turned") == []

    for index in ("timed", "turned"):
        write_tome(primary, index, 1, 2 * TOME)
    turned = wait_retained(replica, "turned")
    assert (turned["reason"], turned["max_seq_no"], turned["cursor"]) == ("turnover", 1, None)
    assert 2 * TOME < turned["bytes"] < 2.2 * TOME
    assert wait_retained(primary, "timed")["time_ms"] >= first["time_ms"] + 1490

    idle = ids(primary, "clock")
    primary.call("POST", "/_flush")
    books.create(primary, "later", **ALWAYS)
    write_tome(primary, "later", 0)
    wait_retained(primary, "later")
    assert ids(primary, "clock") == idle


def test_each_bound_drops_the_oldest_and_frees_their_files(cluster):
    primary = cluster.add_primary()
    bounds = {"count": {"history.max_count": 2}, "bytes": {"history.max_bytes": "160kb"}, "age": {}}
    for index, bound in {**bounds, "off": {"history.max_count": 0}}.items():
        books.create(primary, index, **ALWAYS, **bound)
    for number in range(4):
        for index in ["off", *bounds]:
            write_tome(primary, index, number)
        for index in bounds:
            wait_retained(primary, index)

    def kept():
        return {index: [entry["max_seq_no"] for entry in entries(primary, index) if entry["docs"]]
                for index in ["off", *bounds]}

    wait_for(lambda: kept() == {"off": [], "count": [2, 3], "bytes": [1, 2, 3], "age": [0, 1, 2, 3]}, "the bounds")
    assert 2 * TOME < history_of(primary, "bytes")["retained_bytes"] <= 160 << 10
    wait_for(lambda: len(folders.files(primary)) == 1 + 2 + 3 + 4, "the other segments to be deleted")

    # The newest has not been superseded, so it has no age.
    configure(primary, {"history.max_age": "1ms"}, "age")
    wait_for(lambda: kept()["age"] == [3] and history_of(primary, "age")["retained_bytes"] == 0, "the old ones to go")
    primary.call("DELETE", "/bytes")
    wait_for(lambda: len(folders.files(primary)) == 1 + 2 + 1, "their segments to be deleted")


def test_it_is_kept_across_a_crash_and_a_restart_and_nrtctl_lists_it(cluster):
    primary = cluster.add_primary()
    primary.call("PUT", "/docs", {"settings": NEVER})
    primary.bulk("docs", numbered(0, 5), cursor="first\x1b[2J")
    first = retain(primary)
    primary.bulk("docs", numbered(0, 8, changed=True), cursor="second")
    second = retain(primary)
    wait_for(lambda: b"second" in (primary.data / "commit").read_bytes(), "the commit that a cut asks for", 20)
    for kill in (True, False):
        cluster.wait_in_sync(primary.restart(kill))
        assert entries(primary) == [first, second]

    assert json.loads(nrtctl("history", "docs", "--json", primary.url).stdout)["checkpoints"] == [first, second]
    titles, *lines = nrtctl("history", "docs", primary.url).stdout.split("\n\n")[0].splitlines()
    rows = [dict(zip(titles.split(), line.split(), strict=True)) for line in lines]
    assert [(row["REASON"], row["DOCS"], row["MAX-SEQ-NO"], row["FILES"]) for row in rows] == [
        ("time", "5", "4", "local"), ("time", "8", "12", "local"), ("current", "8", "12", "local")]
    assert (rows[0]["CHECKPOINT"], rows[0]["CURSOR"]) == (first["id"], "first\\x1b[2J")
    assert rows[0]["TIME"] == time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(first["time_ms"] // 1000))
    missing = nrtctl("history", "absent", primary.url)
    assert missing.returncode == 1 and "no such index [absent]" in missing.stderr

    rollback(primary, first)
    assert sources_of(primary) == numbered(0, 5)
    folders.assert_sound(primary)


def test_it_outlives_a_failover_in_the_remote_store(cluster, tmp_path):
    (tmp_path / "store").mkdir()
    a, b, c = cluster.start(flags=["--remote", f"file://{tmp_path}/store"])
    a.call("PUT", "/docs", {"settings": NEVER})
    a.bulk("docs", numbered(0, 5))
    entry = retain(a)
    a.bulk("docs", numbered(0, 8, changed=True))
    a.call("POST", "/_flush")
    wait_for(lambda: a.status()["remote"]["up_to_date"], "the upload")
    a.kill()
    primary = cluster.promote(b, c)
    cluster.wait_in_sync(primary, b, c)
    wait_for(lambda: entries(primary) == [{**entry, "held": False}], "the store's history")
    rollback(primary, entry)
    assert sources_of(b) == sources_of(c) == numbered(0, 5)
