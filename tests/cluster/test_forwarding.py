"""Any node takes any request."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support import wait_for


@pytest.mark.parametrize("flags", [[], ["--search-only"], ["--compress", "always"]], ids=" ".join)
def test_a_replica_gives_the_primarys_answers(cluster, flags):
    primary = cluster.add_primary()
    replica = cluster.add_replica(*flags)
    wait_for(lambda: replica.status()["primary"], "the replica to find its primary")

    replica.call("PUT", "/books", {"settings": {"refresh_interval": "-1"}})
    replica.call("PUT", "/books/_mapping", {"properties": {"year": {"type": "integer"}}})
    assert primary.call("GET", "/books/_mapping")["books"]["mappings"]["properties"]["year"]["type"] == "integer"
    first = replica.put("books", "é/1", {"title": "Emma", "year": 1815})
    assert (first["result"], first["_version"], first["_id"]) == ("created", 1, "é/1")
    assert replica.get("books", "é/1") == primary.get("books", "é/1")
    assert replica.get("books", "é/1")["_source"] == {"title": "Emma", "year": 1815}
    assert replica.call("POST", "/books/_update/2", {"doc": {"a": 1}, "upsert": {"b": 2}})["result"] == "created"
    assert replica.call("POST", "/books/_update/2", {"doc": {"b": 2}})["result"] == "noop"

    for method, path, body, status in [
        ("PUT", "/books/_doc/2?op_type=create", {}, 409),
        ("PUT", "/books/_doc/2?if_seq_no=99&if_primary_term=1", {}, 409),
        ("PUT", "/books/_doc/3", {"year": "long ago"}, 400),
        ("PUT", "/books", {}, 400),
        ("GET", "/absent/_doc/1", None, 404),
    ]:
        direct, forwarded = (node.request(method, path, body) for node in (primary, replica))
        assert (forwarded.status, forwarded.json) == (status, direct.json)

    replica.refresh("books")
    assert primary.count("books") == 2
    replica.call("DELETE", "/books")
    assert primary.request("GET", "/books").status == 404


def test_a_bulk_of_many_parts_keeps_its_order_and_its_failures(cluster):
    primary, replica = cluster.start(replicas=1)
    count, lines = 10000, []
    for number in range(count):
        lines += [{"index": {"_id": str(number % 7)}}, {"n": "bad" if number == 9000 else number, "pad": "x " * 600}]
    items = replica.call("POST", "/books/_bulk", "".join(json.dumps(line) + "\n" for line in lines), 120)["items"]
    assert [number for number, item in enumerate(items) if "error" in item["index"]] == [9000]
    assert [item["index"]["_seq_no"] for item in items if "error" not in item["index"]] == list(range(count - 1))
    assert primary.get("books", (count - 1) % 7)["_source"]["n"] == count - 1


def test_connections_are_pooled_and_a_stale_one_fails_no_write(cluster):
    primary, replica = cluster.start(replicas=1, proxied=True)
    replica.put("books", "first", {})
    before = primary.proxy.accepted
    for number in range(20):
        replica.put("books", number, {})
    assert primary.proxy.accepted == before
    primary.restart()
    cluster.wait_in_sync(primary, replica)
    assert replica.put("books", "last", {})["_version"] == 1


def test_without_a_primary_a_write_gets_503_and_is_never_logged(cluster):
    primary, replica = cluster.start(replicas=1)
    replica.put("books", "1", {}, refresh=True)
    primary.kill()
    reply = replica.request("PUT", "/books/_doc/2", {})
    assert reply.status == 503 and "primary" in reply.json["error"]["reason"]
    assert replica.count("books") == 1
    cluster.wait_in_sync(primary.start(), replica)
    assert not replica.get("books", "2")["found"]


def test_a_write_whose_answer_is_lost_gets_500_and_is_not_repeated(cluster):
    primary, replica = cluster.start(replicas=1, proxied=True)
    replica.put("books", "1", {"n": 1})
    primary.proxy.hold("down", "forwarding")
    with ThreadPoolExecutor() as pool:
        write = pool.submit(replica.request, "PUT", "/books/_doc/1", {"n": 2})
        wait_for(lambda: primary.get("books", "1")["_version"] == 2, "the write to arrive")
        primary.proxy.disconnect("forwarding")
        primary.proxy.restore()
    assert write.result().status == 500 and "unknown" in write.result().text
    assert replica.get("books", "1")["_version"] == 2


def test_a_damaged_request_is_never_applied_and_a_damaged_get_is_asked_again(cluster):
    primary, replica = cluster.start(replicas=1, proxied=True)
    replica.put("books", "1", {"title": "Emma"})
    primary.proxy.flip_bit(200, "up", "forwarding")
    assert replica.request("PUT", "/books/_doc/1", {"title": "x" * 400}).status == 500
    primary.proxy.flip_bit(80, "down", "forwarding")
    assert replica.get("books", "1")["_source"] == {"title": "Emma"}
    assert primary.proxy.flipped == 2 and "checksum mismatch" in primary.log()


def test_a_write_sent_to_a_paused_primary_is_given_up(cluster):
    primary, replica = cluster.start(replicas=1)
    replica.put("books", "1", {})
    primary.pause()
    reply = replica.request("PUT", "/books/_doc/2", {})
    assert reply.status == 500 and "silent" in reply.text


def test_a_replica_stops_while_a_forwarded_write_waits(cluster):
    primary, replica = cluster.start(replicas=1, proxied=True)
    replica.put("books", "1", {})
    primary.proxy.hold("down", "forwarding")
    with ThreadPoolExecutor() as pool:
        write = pool.submit(replica.request, "PUT", "/books/_doc/2", {})
        wait_for(lambda: primary.get("books", "2")["found"], "the write to arrive")
        replica.terminate()
    assert write.result().status == 500


def test_no_write_through_any_node_fails_in_a_handover(cluster):
    nodes, written, stopping = cluster.start(), [], []
    nodes[0].put("books", "first", {})

    def write(node):
        with node.client() as client:
            while not stopping:
                written.append(client.call("POST", "/books/_doc", {"n": 1})["_id"])

    with ThreadPoolExecutor(6) as pool:
        writers = [pool.submit(write, node) for node in nodes * 2]
        try:
            for target in (nodes[1], nodes[2], nodes[0]):
                goal = len(written) + 50
                wait_for(lambda: len(written) > goal or any(writer.done() for writer in writers), "writes")
                assert cluster.promote(*nodes, to=target) is target
                cluster.wait_in_sync(target, *nodes)
        finally:
            stopping.append(True)
    for writer in writers:
        writer.result()
    nodes[1].refresh("books")
    assert [node.count("books") for node in nodes] == [len(written) + 1] * 3


def test_compression_shrinks_what_is_sent_only_when_asked_for_on_loopback(cluster):
    sent = {}
    for mode in ("auto", "always"):
        primary, replica = cluster.start(replicas=1, flags=["--compress", mode], proxied=True)
        replica.bulk("books", {number: {"text": "to be or not to be " * 100} for number in range(200)})
        sent[mode] = primary.proxy.passed["up"]
    assert sent["auto"] > 200 * 1900 > 5 * sent["always"]


def test_an_idle_replica_lets_go_of_its_connections_to_a_dead_primary(cluster):
    primary, replica = cluster.start(replicas=1)
    replica.put("books", "1", {"title": "Emma"})

    def connections():
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
        port, established, half_closed = int(primary.listen.split(":")[1]), "01", "08"
        return [row for row in rows if row[2].endswith(f":{port:04X}") and row[3] in (established, half_closed)]

    assert connections()
    primary.kill()
    wait_for(lambda: not connections(), "the replica to close them")
