"""A feeder's cursor moves with its bulk, or not at all."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import folders, wait_for
from support.failover import CONFLICT, NO_REFRESH, error_of, heal, kill, log_end, numbered, start, wait_primary
from support.failover_gate import FRAME
from support.history import cursor_of, feed


def put(*numbers):
    return [line for n in numbers for line in ({"index": {"_id": str(n)}}, {"n": n})]


def test_it_moves_only_if_every_item_succeeded_through_any_node(cluster):
    primary, replica = start(cluster, 2)
    assert cursor_of(replica) is None
    failures = [[{"index": {"_id": "bad"}}, {"n": "text"}], [{"create": {"_id": "0"}}, {"n": 0}],
                [{"update": {"_id": "absent"}}, {"doc": {"n": 1}}], [{"delete": {}}],
                [{"delete": {"_id": "0", "x": 1}}]]
    for node in (primary, replica):
        held = f'größe "{node.http}" &+%\n'
        reply = feed(node, put(0), cursor=held).json
        assert (reply["errors"], reply["cursor"], cursor_of(node)) == (False, held, held)
        for number, failure in enumerate(failures, 1):
            for lines in (failure, put(number) + failure):
                reply = feed(node, lines, cursor="beyond").json
                assert (reply["errors"], reply["cursor"], cursor_of(node)) == (True, held, held), lines
            assert node.get("docs", number)["found"]
        assert "cursor" not in feed(node, put(9)).json and cursor_of(node) == held


def test_a_bulk_that_changes_no_document_still_moves_it(cluster):
    primary, replica = start(cluster, 2, settings=NO_REFRESH)
    feed(primary, put(1), cursor="a", refresh=True)
    for cursor in ("b", "b"):
        reply = feed(replica, [{"update": {"_id": "1"}}, {"doc": {"n": 1}}], cursor=cursor, refresh=True).json
        assert (reply["items"][0]["update"]["result"], reply["cursor"]) == ("noop", "b")
        assert cursor_of(replica, realtime=False) == "b"
    reply = feed(replica, [{"delete": {"_id": "1"}}], "new", cursor="c", if_cursor="").json
    assert (reply["items"][0]["delete"]["result"], cursor_of(primary, "new")) == ("not_found", "c")


def test_a_condition_that_fails_logs_nothing(cluster):
    primary, replica = start(cluster, 2)
    assert feed(replica, put(1), cursor="1", if_cursor="").json["cursor"] == "1"
    end = log_end(primary)
    for node in (primary, replica):
        for expected in ("", "0"):
            reply = feed(node, put(2), cursor="2", if_cursor=expected)
            assert error_of(reply) == CONFLICT and "has [1]" in reply.json["error"]["reason"]
        assert error_of(feed(node, put(2), "absent", cursor="2", if_cursor="1")) == CONFLICT
        for realtime in ("true", "false"):
            assert node.request("GET", f"/absent/_cursor?realtime={realtime}").status == 404
    assert log_end(primary) == end and not primary.get("docs", 2)["found"]

    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda node, n: feed(node, put(n), cursor=n, if_cursor=1), [primary, replica] * 4,
                           range(2, 10))
        assert sorted(reply.status for reply in replies) == [200] + [409] * 7


def test_what_cannot_be_one_record_is_refused_and_the_largest_is_one(cluster):
    primary, replica = start(cluster, 2, settings=NO_REFRESH)
    end = log_end(primary)
    deletes = [{"delete": {"_id": str(n)}} for n in range(16385)]
    for lines, parameters, status, cause in [
        (put(1), {"cursor": ""}, 400, "[cursor] must have 1 to 1024 bytes"),
        (put(1), {"cursor": "é" * 513}, 400, "but has 1026"),
        (put(1), {"cursor": "a\0b"}, 400, "not UTF-8 text"),
        (put(1), {"cursor": "1", "if_cursor": "x" * 1025}, 400, "[if_cursor] must have 0 to 1024 bytes"),
        (put(1), {"if_cursor": "1"}, 400, "needs a [cursor]"),
        (put(1) + [{"delete": {"_id": "1", "_index": "other"}}], {"cursor": "1"}, 400, "action 2 names [other]"),
        (put(1), {"cursor": "1", "index": "Docs"}, 400, "Docs"),
        (deletes, {"cursor": "1"}, 413, "at most 16384 actions"),
        ([{"index": {}}, {"x": "x" * (16 << 20)}], {"cursor": "1"}, 413, "at most 16777216 bytes"),
    ]:
        reply = feed(replica, lines, **parameters)
        assert reply.status == status and cause in reply.json["error"]["reason"], reply.text[:500]
    assert "in the path" in replica.request("POST", "/_bulk?cursor=1", '{"delete":{"_index":"docs","_id":"1"}}\n').text
    assert log_end(primary) == end

    lines = deletes[:16383] + [{"index": {}}, {"n": 1}]
    lines[0] = {"delete": {"_id": "0", "_index": "docs"}}
    assert feed(replica, lines, cursor="c" * 1024).json["cursor"] == "c" * 1024
    primary.call("PUT", "/docs/_mapping", {"dynamic": False})
    end += 2
    assert log_end(primary) == end
    assert feed(replica, [{"index": {}}, {"x": "x" * (1 << 20)}] * 3, cursor="large").json["cursor"] == "large"
    assert log_end(primary) == end + 1


@pytest.mark.parametrize("committed", [True, False], ids=["from a commit", "from the log"])
def test_a_checkpoint_has_the_cursor_of_its_documents_across_crashes_and_a_failover(cluster, committed):
    a, b, c = nodes = start(cluster, settings=NO_REFRESH)
    feed(a, put(1), cursor="1", refresh=True)
    feed(a, put(2), cursor="2")
    a.call("PUT", "/docs/_mapping", {"properties": {"more": {"type": "keyword"}}})
    assert [(cursor_of(node, realtime=False), node.count("docs"), cursor_of(node)) for node in nodes] == [
        ("1", 1, "2")] * 3
    feed(a, [{"update": {"_id": "1"}}, {"doc": {"n": 1}}], cursor="3")
    if committed:
        a.call("POST", "/_flush")
    kill(*nodes)
    primary = cluster.promote(b.start(), c.start())
    assert cursor_of(b) == cursor_of(c) == "3"
    cluster.wait_in_sync(primary, a.start(), b, c)
    primary.refresh("docs")
    assert [(cursor_of(node, realtime=False), node.count("docs")) for node in nodes] == [("3", 2)] * 3
    folders.assert_sound(*nodes)


def test_a_cursor_that_was_never_acknowledged_is_never_read(cluster):
    a, b, c = start(cluster, gated=True)
    a.bulk("docs", numbered(0, 1), cursor="kept")
    stranded = a.proxy.withhold(FRAME.RECORD)
    with ThreadPoolExecutor() as pool:
        pool.submit(feed, a, put(1), cursor="stranded", refresh=True)
        stranded.wait()
        reply = a.request("GET", "/docs/_cursor")
        assert reply.status == 503 and cursor_of(a, realtime=False) != "stranded", reply
        a.kill()
    heal(a)
    cluster.promote(b, c)
    cluster.wait_in_sync(wait_primary(b, c), a.start())
    wait_for(lambda: cursor_of(a, realtime=False) == cursor_of(a) == "kept", "the acknowledged cursor")
