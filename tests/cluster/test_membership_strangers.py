"""Nodes that are not who their address or their folder suggests."""

import shutil
import socket

from support import holds_for, wait_for
from support.failover import assert_all_have, members_of, numbered, start, wait_green, wait_health
from support.wire import make_frame, read_frame


def say_hello(to, **fields):
    """A connection on which a node of the same cluster has introduced itself."""
    host, _, port = to.listen.rpartition(":")
    connection = socket.create_connection((host, int(port)), timeout=30)
    connection.sendall(make_frame("hello", version=1, cluster_id=int(to.status()["cluster_id"], 16),
                                  **fields).encode())
    return connection


def test_a_member_whose_connection_lingers_is_replaced_when_it_ends(cluster):
    a, b, c = start(cluster)
    old = {"id": int(c.status()["node_id"], 16), "address": c.address, "http_url": c.url}
    c.kill()
    shutil.rmtree(c.data)
    with say_hello(a, purpose="FOLLOW", node=old, term=1) as lingering:
        assert read_frame(lingering).type == "welcome"
        c.start()
        wait_for(lambda: a.status()["counts"]["members"] == 4, "the new node to join beside the old one")
    wait_green(a, b, c)
    assert sorted(row["node_id"] for row in a.status()["nodes"]) == sorted(
        node.status()["node_id"] for node in (a, b, c))


def test_a_copy_of_a_running_replicas_folder_is_refused(cluster):
    a, b = start(cluster, 2)
    twin = cluster.add_replica(start=False)
    b.pause()
    shutil.copytree(b.data, twin.data)
    b.resume()
    assert b.address in wait_health(twin.start(), "red", "a copy of a folder")["reason"]
    assert a.put("docs", 0, {"n": 0})["_shards"]["successful"] == 2
    assert members_of(a) == {a.address, b.address} and a.log().count(f"{b.address} has connected") == 1


def test_an_empty_node_is_not_captured_by_a_cluster_that_lists_its_address(cluster):
    a, b, c = start(cluster, gated=True)
    own_primary = cluster.add_primary(start=False)
    c.kill()
    shutil.rmtree(c.data)
    c.command[c.command.index("--primary") + 1] = own_primary.address
    c.start()
    probes = c.proxy.accepted
    cluster.promote(a, b, to=b)
    wait_for(lambda: c.proxy.accepted >= probes + 3, "the other cluster to call, to fence and to call again")
    assert (c.status()["term"], c.status()["primary"]) == (0, None)
    own_primary.start().put("own", 0, {"n": 0})
    assert_all_have(cluster, [own_primary, c], numbered(0, 1), "own")
    assert own_primary.status()["term"] == 1


def test_a_far_higher_term_from_a_non_member_deposes_the_primary_once(cluster):
    a, b, c = start(cluster)
    stranger = {"id": 2, "address": cluster.port().address}
    with say_hello(a, purpose="PROBE", node=stranger, term=50):
        wait_for(lambda: a.status()["term"] > 1, "a new term")
    cluster.wait_in_sync(a, b, c)
    assert a.put("docs", 0, {"n": 0})["_primary_term"] == 51


def test_a_term_that_could_never_be_passed_is_refused(cluster):
    a, b = start(cluster, 2)
    for node in (a, b):
        with say_hello(node, purpose="PROBE", node={"id": 2, "address": cluster.port().address},
                       term=2 ** 64 - 1) as connection:
            assert read_frame(connection).type == "refusal"
    holds_for(lambda: a.status()["role"] == "primary", "the primary stays", 0.1)
    assert cluster.promote(a, b, to=b).status()["term"] == 2
