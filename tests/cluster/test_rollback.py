"""A rollback puts an index back on every node, or on none."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from support import books, folders, nrtctl, wait_for
from support.failover import CONFLICT, error_of, hits_of, kill, log_end, numbered, others, wait_primary
from support.history import NEVER, configure, cursor_of, entries, feed, ids, retain, rollback
from support.tap import Tap

REPLACE_INDEX = 8


@dataclass
class State:
    hits: dict
    mapping: dict
    cursor: str


def state_of(node):
    return State(hits_of(node), node.call("GET", "/docs/_mapping"), cursor_of(node, realtime=False))


def load_good(primary):
    """Returns its checkpoint, and the state."""
    primary.call("PUT", "/docs", {"settings": NEVER, "mappings": {"properties": {
        "n": {"type": "long"}, "padding": {"type": "keyword", "index": False, "doc_values": False}}}})
    primary.bulk("docs", numbered(0, 10) | {"tome": {"n": -1, "padding": books.padding(20000)}}, cursor="good")
    return retain(primary), state_of(primary)


def load_bad(primary):
    """It leaves nothing of the good segment, which only the primary's history then has. The last _seq_no is 31."""
    books.delete(primary, ["tome"], "docs")
    primary.bulk("docs", numbered(0, 20, wrong="yes"), cursor="bad", refresh=True)
    return state_of(primary)


def wait_for_state(nodes, state):
    for node in nodes:
        wait_for(lambda: state_of(node) == state, f"{node} to have the cursor {state.cursor} and its documents")


def test_it_reaches_every_node_can_be_undone_and_outlasts_failovers_and_crashes(cluster):
    a, b, away = nodes = cluster.start()
    reader = cluster.add_replica("--search-only")
    entry, good = load_good(a)
    bad = load_bad(a)
    a.put("other", "1", {"n": 1}, refresh=True)
    configure(a, {"max_result_window": 7000})
    away.terminate()
    cluster.wait_in_sync(a, b)

    end, plan = log_end(a), rollback(reader, entry, dry_run=True)
    assert (plan["to"], plan["from"]["docs"], plan["operations_undone"]) == (entry, 20, 21) and plan["mapping_changes"]
    assert (log_end(a), state_of(a), ids(a)) == (end, bad, [entry["id"]])

    done = rollback(b, entry)
    assert state_of(a) == state_of(b) == good and done["_shards"] == {"total": 3, "successful": 2, "failed": 0}
    assert (done["from"]["reason"], done["from"]["cursor"]) == ("rollback", "bad") and done["from"] in entries(a)
    assert not b.get("docs", 15)["found"] and b.get("docs", "tome")["found"] and b.count("other") == 1
    assert b.call("GET", "/docs/_settings")["docs"]["settings"]["index"]["max_result_window"] == "7000"
    assert error_of(feed(b, [{"delete": {"_id": "1"}}], cursor="next", if_cursor="bad")) == CONFLICT
    wait_for_state([reader, away.start()], good)

    cluster.wait_in_sync(*nodes)
    rollback(away, done["from"])
    assert [state_of(node) for node in nodes] == [bad] * 3
    away.kill()
    rollback(a, entry)
    written = a.put("docs", 3, {"n": 3, "wrong": 1}, refresh=True, if_seq_no=3, if_primary_term=1)
    assert (written["_seq_no"], written["_version"]) == (32, 2)
    after = state_of(a)
    assert after.hits.keys() == good.hits.keys()

    cluster.wait_in_sync(a, away.start())
    a.kill()
    assert cluster.promote(b, away, to=away) is away
    wait_for_state([away, b, reader, a.start()], after)
    kill(*nodes, reader)
    for node in [*nodes, reader]:
        node.start()
    cluster.wait_in_sync(wait_primary(*nodes), *nodes)
    wait_for_state([*nodes, reader], after)
    assert b.put("docs", 99, {"n": 99})["_seq_no"] == 33
    folders.assert_sound(*nodes, reader)


def test_a_write_during_it_is_either_kept_or_part_of_the_state_that_it_left(cluster):
    primary, replica = nodes = cluster.start(replicas=1)
    entry, good = load_good(primary)
    seq_nos, numbers, stopping = {}, itertools.count(100), threading.Event()

    def write(node):
        with node.client() as client:
            while not stopping.is_set():
                n = next(numbers)
                seq_nos[str(n)] = client.call("PUT", f"/docs/_doc/{n}", {"n": n})["_seq_no"]

    def let_them_write():
        goal = len(seq_nos) + 40
        wait_for(lambda: len(seq_nos) >= goal, "more writes")

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(write, node) for node in nodes * 2]
        try:
            let_them_write()
            left = rollback(replica, entry)["from"]
            let_them_write()
        finally:
            stopping.set()
    for writer in writers:
        writer.result()
    undone = {doc_id for doc_id, seq_no in seq_nos.items() if seq_no <= left["max_seq_no"]}
    assert len(set(seq_nos.values())) == len(seq_nos) > len(undone) >= 40
    primary.refresh("docs")
    assert hits_of(primary).keys() == hits_of(replica).keys() == good.hits.keys() | seq_nos.keys() - undone
    rollback(primary, left)
    assert hits_of(primary).keys() == hits_of(replica).keys() == good.hits.keys() | undone


def test_a_request_that_is_wrong_or_cannot_be_acknowledged_changes_nothing(cluster):
    primary, replica = cluster.start(replicas=1, flags=["--min-copies", 2])
    entry, _ = load_good(primary)
    bad, end = load_bad(primary), log_end(primary)
    for index, body, status, cause in [
        ("docs", {"checkpoint": "1.0.999"}, 404, "1.0.999"),
        ("absent", {"checkpoint": entry["id"]}, 404, "no such index"),
        ("docs", {"checkpoint": entry["id"], "dryrun": True}, 400, "dryrun"),
        ("docs", {"checkpoint": entry["id"], "dry_run": "true"}, 400, "true or false"),
        ("docs", {"checkpoint": 1}, 400, "takes [checkpoint]"),
        ("docs", {}, 400, "takes [checkpoint]"),
        ("docs", {"checkpoint": "1" * 5000}, 413, "at most 4096 bytes"),
    ]:
        reply = replica.request("POST", f"/{index}/_rollback", body)
        assert reply.status == status and cause in reply.json["error"]["reason"], reply
    replica.kill()
    wait_for(lambda: primary.status()["health"] == "red", "the primary to miss its replica")
    reply = primary.request("POST", "/docs/_rollback", {"checkpoint": entry["id"]})
    assert reply.status == 503 and "too few copies" in reply.text, reply
    assert (state_of(primary), log_end(primary)) == (bad, end)


def test_nrtctl_shows_what_will_be_undone_and_needs_a_yes(cluster):
    (primary,) = cluster.start(replicas=0)
    entry, good = load_good(primary)
    bad = load_bad(primary)
    command = ["rollback", "docs", entry["id"], primary.url]
    for answer in ("", "\n", "n\n", "yesterday\n"):
        result = nrtctl(*command, answer=answer)
        assert result.returncode == 1 and "nothing has changed" in result.stderr and state_of(primary) == bad
        assert ("--yes" in result.stderr) == (not answer)
    for fact in (entry["id"], "20 now, 11 afterwards", "21 undone", "goes back too", "bad now, good afterwards"):
        assert fact in result.stdout.partition("[y/N]")[0]
    unknown = nrtctl("rollback", "docs", "7", primary.url, answer="y\n")
    assert (unknown.returncode, unknown.stdout) == (1, "")

    result = nrtctl(*command, answer="y\n")
    assert result.returncode == 0 and state_of(primary) == good
    result = nrtctl(*result.stdout.splitlines()[-1].split("nrtctl ")[1].split(), "--yes")
    assert result.returncode == 0 and "[y/N]" not in result.stdout and state_of(primary) == bad


def is_replacement(frame):
    return frame.type == "record" and frame.message.type == REPLACE_INDEX


def stall_at(tap, step, b, c):
    """Returns the replicas that get the rollback's record."""
    logging = {"logged on one": [b], "logged on all": [b, c], "shown on one": [b, c]}.get(step, [])

    def stalls(frame):
        if step in ("pin", "pinned"):
            return frame.type == step
        if is_replacement(frame):
            return frame.caller not in [node.address for node in logging]
        is_past = any(is_replacement(other) and other.caller == frame.caller for other in tap.frames)
        is_free = step == "shown on one" and frame.caller == b.address
        return is_past and not is_free and frame.type in ("announcement", "heartbeat")

    tap.stall(stalls)
    return logging


@pytest.mark.parametrize("step, recovery, takes_effect", [
    ("pin", "promotion", False),
    ("pinned", "restart", False),
    ("logged on the primary", "promotion", False),
    ("logged on the primary", "restart", True),
    ("logged on one", "promotion", True),
    ("logged on all", "all crash", True),
    ("shown on one", "promotion", True),
])
def test_when_the_primary_dies_in_the_midst_all_copies_have_it_or_none(cluster, step, recovery, takes_effect):
    a = cluster.add_primary(proxied=Tap)
    b, c = cluster.add_replica(), cluster.add_replica()
    cluster.wait_in_sync(a, b, c)
    entry, good = load_good(a)
    bad, end = load_bad(a), log_end(a)
    logging = stall_at(a.proxy, step, b, c)
    with ThreadPoolExecutor() as pool:
        pool.submit(rollback, a, entry)
        a.proxy.wait_for_stall()
        wait_for(lambda: all(log_end(node) > end for node in logging), "the record to be logged")
        if step == "shown on one":
            wait_for_state([b], good)
        kill(*([a, b, c] if recovery == "all crash" else [a]))
    a.proxy.disconnect()
    a.proxy.release()

    if recovery == "restart":
        primary = wait_primary(a.start())
    else:
        primary = cluster.promote(*(node if node.running else node.start() for node in (b, c)))
        a.start()
    cluster.wait_in_sync(primary, *others([a, b, c], primary))
    primary.refresh("docs")
    assert [state_of(node) for node in (a, b, c)] == [good if takes_effect else bad] * 3
    assert c.put("docs", 99, {"n": 99})["_seq_no"] == 32
    folders.assert_sound(a, b, c)
