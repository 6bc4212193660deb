"""What a load balancer and its clients rely on: the readiness route, draining, and waiting for a _seq_no."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from support import ROOT, Client, books, holds_for, remote, wait_for
from support.failover import NO_REFRESH, error_of, heal, isolate, kill, start, wait_green
from support.failover_gate import FRAME

TIGHT = ["--max-lag", "2s"]


def readiness(node, query=""):
    reply = node.request("GET", f"/_nrtd/ready{query}")
    assert reply.status == (200 if reply.json["ready"] else 503), reply
    return reply.json


def wait_ready(*nodes):
    for node in nodes:
        wait_for(lambda: readiness(node)["ready"], f"{node} to be ready")


def wait_unready(node, reason):
    return wait_for(lambda: reason in (answer := readiness(node)).get("reason", "") and answer, f"{node}: {reason}")


@pytest.mark.parametrize("flags", [[], ["--search-only"]])
def test_a_replica_that_hears_the_primary_but_gets_no_files_is_unready_until_it_has_them(cluster, flags):
    a, _ = start(cluster, 2, gated=True)
    books.create(a)
    slow = cluster.add_replica(*TIGHT, *flags)
    wait_ready(a, slow)
    assert slow.request("HEAD", "/_nrtd/ready").status == 200
    a.proxy.withhold(FRAME.CHUNK, caller=slow)
    books.add_tome(a, 0)
    lag = wait_unready(slow, "the bound is 2 s")["lag_seconds"]
    # Newer checkpoints take the place of the one that it lacks, and do not make it any fresher.
    for number in range(1, 20):
        books.add(a, number, 1)
    books.merge(a)
    assert readiness(slow)["lag_seconds"] > lag > 2
    assert readiness(slow, "?max_lag=1h")["ready"] and slow.count("books") == 0
    heal(a)
    wait_ready(slow)
    books.wait_until_alike(a, slow, 20)


def test_a_primary_that_is_cut_off_is_unready_and_so_is_a_replica_that_still_follows_it(cluster):
    a, b, c = start(cluster, flags=TIGHT, gated=True)
    reader = cluster.add_replica("--search-only", *TIGHT, proxied=type(a.proxy))
    wait_ready(a, b, c, reader)
    for node in (a, reader):
        isolate(node, [b, c])
    for node in (a, b, c, reader):
        wait_unready(node, "may lag")
    assert reader.status()["primary"]["address"] == a.address
    cluster.promote(b, c)
    wait_ready(b, c)
    heal(a, b, c, reader)
    wait_ready(a, reader)


def test_a_restarted_replica_is_unready_until_it_has_caught_up(cluster):
    a, b = start(cluster, 2)
    wait_ready(a, b)
    a.terminate()
    answer = readiness(b.restart(), "?max_lag=1h")
    assert answer["lag_seconds"] is None and "has not caught up" in answer["reason"]
    wait_ready(a.start(), b)
    assert b.request("GET", "/_nrtd/ready?max_lag=soon").status == 400


def test_the_follower_of_a_store_is_ready_while_it_can_read_the_store(cluster, folder):
    primary = remote.add_primary(cluster, folder)
    books.add(primary, 0, 5)
    remote.upload(primary)
    follower = remote.add_follower(cluster, folder, *TIGHT)
    wait_ready(follower)
    assert follower.count("books") == 5
    away = folder.path.rename(folder.path.with_name("away"))
    wait_unready(follower, "may lag")
    away.rename(folder.path)
    wait_ready(follower)


def test_a_draining_node_is_unready_but_serves_until_a_second_signal(cluster):
    (a,) = start(cluster, 1, flags=["--drain-time", "1h"])
    wait_ready(a)
    a.process.send_signal(signal.SIGTERM)
    wait_unready(a, "about to shut down")
    a.put("docs", 0, {"n": 0}, refresh=True)
    holds_for(lambda: a.count("docs") == 1, "it serves", 0.3)
    a.terminate()


def test_a_search_waits_for_a_seq_no_on_any_node(cluster):
    nodes = start(cluster, 2, settings=NO_REFRESH) + [cluster.add_replica("--search-only")]
    wait_green(*nodes)
    seq_no = nodes[0].put("docs", 0, {"n": 0})["_seq_no"]
    query = f"wait_for_seq_no={seq_no}&wait_for_seq_no_timeout=25s"
    with ThreadPoolExecutor(32) as pool:
        # More than run at once: one that waits holds up no other search.
        counts = [pool.submit(node.call, "GET", f"/docs/_count?{query}") for node in nodes + nodes[-1:] * 20]
        search = pool.submit(nodes[-1].call, "GET", f"/docs/_search?{query}")
        holds_for(lambda: nodes[-1].count("docs") == 0 and not any(count.done() for count in counts), "they wait", 0.3)
        nodes[0].refresh("docs")
    assert {count.result()["count"] for count in counts} == {1}
    assert search.result()["hits"]["hits"][0]["_id"] == "0"


def test_a_wait_for_a_seq_no_fails_clearly(cluster):
    (a,) = start(cluster, 1, settings=NO_REFRESH)
    a.put("docs", 0, {"n": 0}, refresh=True)
    a.put("docs", 1, {"n": 1})
    assert a.call("GET", "/docs/_count?wait_for_seq_no=0&wait_for_seq_no_timeout=0")["count"] == 1
    for index, cause in [("docs", "shows [docs] up to _seq_no 0"), ("other", "has no index [other]")]:
        reply = a.request("GET", f"/{index}/_search?wait_for_seq_no=1&wait_for_seq_no_timeout=20ms")
        assert error_of(reply) == (503, "unavailable_shards_exception") and cause in reply.json["error"]["reason"]
    for path in ["/_search?wait_for_seq_no=0", "/d*/_count?wait_for_seq_no=0", "/docs/_search?wait_for_seq_no=-1"]:
        reply = a.request("GET", path)
        assert reply.status == 400 and "wait_for_seq_no" in reply.json["error"]["reason"]
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(a.request, "GET", "/docs/_search?wait_for_seq_no=9&wait_for_seq_no_timeout=1m")
        holds_for(lambda: not waiting.done(), "it waits", 0.3)
        a.terminate()
    assert waiting.result().status == 503


@contextmanager
def haproxy(cluster, nodes):
    """The example's configuration, with this cluster's ports. Gives the address in front."""
    front = cluster.port().address
    text = (ROOT / "examples/haproxy.cfg").read_text().replace("127.0.0.1:9100", front)
    for number, node in enumerate(nodes):
        text = text.replace(f"127.0.0.1:920{number}\n", f"{node.http}\n")
    assert ":920" not in text
    (cluster.folder / "haproxy.cfg").write_text(text)
    process = subprocess.Popen(["/usr/sbin/haproxy", "-db", "-f", cluster.folder / "haproxy.cfg"])
    try:
        yield front
    finally:
        process.kill()
        process.wait()


def test_haproxy_loses_no_request_to_a_drain_avoids_a_lagging_node_and_outlasts_the_primary(cluster):
    a, b, c = nodes = start(cluster, flags=[*TIGHT, "--drain-time", "3s"], gated=True)
    names = {node: node.status()["node_id"] for node in nodes}
    wait_ready(*nodes)

    def call(*request):
        with Client(front) as client:
            return client.call(*request)

    def wait_serving(*expected):
        wanted = {names[node] for node in expected}
        wait_for(lambda: {call("GET", "/")["name"] for _ in range(12)} == wanted, f"{expected} to be in turn")

    with haproxy(cluster, nodes) as front:
        wait_serving(a, b, c)
        c.process.send_signal(signal.SIGTERM)
        written = 0
        while c.running:
            call("PUT", f"/docs/_doc/{written}?refresh=true", {"n": written})
            written += 1
        assert c.process.returncode == 0 and a.count("docs") == written
        wait_serving(a, b, c.start())

        isolate(c, [a, b])
        wait_serving(a, b)

        kill(a)
        wait_serving(b, c)
        assert not readiness(c)["ready"] and call("GET", "/docs/_count")["count"] == written
        kill(b, c)
