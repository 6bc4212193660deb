"""No dirty and no stale reads: what a primary tells of writes that a failover could take back."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import books, holds_for, wait_for
from support.failover import (CONFLICT, NO_REFRESH, assert_all_have, error_of, heal, isolate, log_end, numbered,
                              send, sources_of, start, wait_health)
from support.failover_gate import FRAME


@pytest.mark.parametrize("fault", ["paused", "cut off"])
def test_a_deposed_primary_acknowledges_nothing_and_gives_no_stale_answer(cluster, fault):
    a, b, c = start(cluster, gated=True)
    a.put("docs", 0, {"n": 100}, refresh=True)
    # Its connections stay open and fall silent, so it goes on taking both replicas for in sync.
    a.proxy.hold()
    for node in (b, c):
        node.proxy.bar(a)
    if fault == "paused":
        a.pause()
    else:
        early = send(a, "PUT", "/docs/_doc/early?refresh=true", '{"n": 101}')
    cluster.promote(b, c, to=b).bulk("docs", numbered(0, 2))

    replies = [
        send(a, "GET", "/docs/_doc/0"),
        send(a, "GET", "/docs/_doc/1"),
        send(a, "POST", "/docs/_update/0", '{"doc": {"n": 100}}'),
        send(a, "POST", "/docs/_update/1", '{"doc": {"n": 1}}'),
        send(a, "PUT", "/docs/_doc/0?if_seq_no=1&if_primary_term=2", '{"n": 102}'),
        send(a, "GET", "/_snapshot/unheard-of/_all"),
    ]
    a.resume()
    assert [status() for status in replies] == [503] * 6 and (fault == "paused" or early() == 500)
    assert a.status()["role"] == "primary" and a.status()["health"] == "red"
    assert sources_of(a) == {"0": {"n": 100}}
    heal(a, b, c)
    assert_all_have(cluster, [b, a, c], numbered(0, 2))


def test_a_resumed_primary_acknowledges_only_what_its_successor_has(cluster):
    a, b, c = start(cluster)
    a.put("docs", 0, {"n": 0}, refresh=True)
    a.pause()
    cluster.promote(b, c, to=b).put("docs", 1, {"n": 1})
    replies = {n: send(a, "PUT", f"/docs/_doc/{n}?refresh=true", f'{{"n": {n}}}') for n in range(2, 10)}
    a.resume()
    statuses = {n: status() for n, status in replies.items()}
    assert set(statuses.values()) <= {201, 500, 503}
    # Once it knows, it forwards. What it logged itself is cut off.
    forwarded = {str(n): {"n": n} for n, status in statuses.items() if status == 201}
    assert_all_have(cluster, [b, a, c], numbered(0, 2) | forwarded)


@pytest.mark.parametrize("outcome", ["acknowledged", "taken back"])
def test_an_answer_that_rests_on_an_unacknowledged_write_waits_for_it(cluster, outcome):
    a, b, c = start(cluster, settings=NO_REFRESH, gated=True)
    a.put("docs", "old", {"n": 0}, refresh=True)
    # Heartbeats pass, so the term is confirmed: only the acknowledgement is missing.
    records = a.proxy.withhold(FRAME.RECORD)
    with ThreadPoolExecutor(8) as pool:
        write = pool.submit(a.request, "POST", "/docs/_bulk",
                            '{"index": {"_id": "new"}}\n{"n": 1}\n{"delete": {"_id": "old"}}\n')
        records.wait()
        get, noop, conflict, gone, missing = reads = [pool.submit(a.request, *request) for request in [
            ("GET", "/docs/_doc/new"),
            ("POST", "/docs/_update/new", {"doc": {"n": 1}}),
            ("PUT", "/docs/_create/new", {"n": 2}),
            ("GET", "/docs/_doc/old"),
            ("POST", "/docs/_update/old", {"doc": {"n": 3}}),
        ]]
        holds_for(lambda: not any(read.done() and read.result().status < 500 for read in reads), "no answer", 0.3)
        if outcome == "taken back":
            a.kill()
        heal(a)

    if outcome == "acknowledged":
        assert not write.result().json["errors"]
        assert get.result().json["_source"] == {"n": 1} and noop.result().json["result"] == "noop"
        assert error_of(conflict.result()) == CONFLICT
        assert gone.result().status == missing.result().status == 404
    else:
        assert all(isinstance(request.exception(), OSError) for request in [write, *reads])
        assert_all_have(cluster, [cluster.promote(b, c, to=b), c, a.start()], {"old": {"n": 0}})


def test_a_refresh_shows_nothing_anywhere_before_the_write_is_acknowledged(cluster):
    a, b, c, *rest = nodes = start(cluster, 5, settings=NO_REFRESH, gated=True)
    a.put("docs", 0, {"n": 0}, refresh=True)
    for node in (c, *rest):
        a.proxy.withhold(FRAME.RECORD, caller=node)
    files = len(list((b.data / "segments").iterdir()))
    with ThreadPoolExecutor() as pool:
        document = {"n": 1, "padding": books.padding(3 * books.PADDING)}
        pool.submit(a.request, "PUT", "/docs/_doc/1?refresh=true", document)
        wait_for(lambda: len(list((b.data / "segments").iterdir())) > files, "the segment to reach a replica")
        assert log_end(b) > log_end(c)
        holds_for(lambda: [node.count("docs") for node in nodes] == [1] * 5, "two copies of five show nothing", 0.3)
        a.kill()
    heal(a)
    isolate(b, [c, *rest])
    cluster.promote(c, *rest, to=c).put("docs", 2, {"n": 2})
    heal(*nodes)
    assert_all_have(cluster, [c, b, a.start(), *rest], {"0": {"n": 0}, "2": {"n": 2}})


def test_a_paused_primary_that_nobody_replaced_goes_on_in_its_term(cluster):
    a, b, c = start(cluster)
    a.pause()
    for node in (b, c):
        wait_health(node, "red", "no primary")
    write = send(b, "PUT", "/docs/_doc/0", '{"n": 0}')
    a.resume()
    assert write() == 201
    assert_all_have(cluster, [a, b, c], numbered(0, 1))
    assert a.status()["term"] == 1
