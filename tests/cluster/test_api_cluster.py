"""GET /, health, nrtd's own routes, and what HTTP says when the cluster is in trouble."""

from concurrent.futures import ThreadPoolExecutor

from support import wait_for


def test_the_root_and_health_describe_the_cluster(cluster):
    primary, replica = cluster.start(replicas=1)
    primary.call("PUT", "/books")
    root, status = replica.call("GET", "/"), replica.status()
    assert (root["name"], root["cluster_uuid"]) == (status["node_id"], status["cluster_id"])
    assert root["version"]["distribution"] == "opensearch" and root["version"]["number"].startswith("3.")
    assert replica.call("GET", "/_nrtd/status?cluster=true")["node_id"] == primary.status()["node_id"]

    health = replica.call("GET", "/_cluster/health?wait_for_status=green&wait_for_active_shards=2&level=indices")
    assert (health["number_of_nodes"], health["active_primary_shards"], health["active_shards"]) == (2, 1, 2)
    assert health["indices"]["books"]["status"] == "green"
    assert primary.request("GET", "/_cat/health?h=status,node.total,shards").text == "green 2 2\n"


def test_a_wait_for_health_ends_when_its_wish_is_met_or_with_408(cluster):
    (primary,) = cluster.start(replicas=0)
    for query in ["?wait_for_nodes=2", "?wait_for_nodes=lt(1)", "/absent?wait_for_status=yellow"]:
        reply = primary.request("GET", f"/_cluster/health{query}&timeout=20ms")
        assert (reply.status, reply.json["timed_out"]) == (408, True)
    assert primary.request("GET", "/_cluster/health?wait_for_nodes=some").status == 400

    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(primary.call, "GET", "/_cluster/health/books?wait_for_nodes=%3E%3D2")
        cluster.add_replica()
        assert not waiting.done()
        primary.call("PUT", "/books")
        assert waiting.result()["number_of_nodes"] == 2


def test_a_lost_member_shows_until_it_is_forgotten(cluster):
    primary, _, lost = cluster.start(replicas=2)
    primary.call("PUT", "/books")
    lost.kill()
    wait_for(lambda: primary.call("GET", "/_cluster/health")["unassigned_shards"] == 1, "the loss to show")
    health = primary.call("GET", "/_cluster/health")
    assert health["status"] == "yellow" and health["reason"]
    assert primary.call("POST", f"/_nrtd/forget?member={lost.address}") == {"acknowledged": True}
    assert primary.call("GET", "/_cluster/health?wait_for_status=green")["unassigned_shards"] == 0


def test_without_a_primary_reads_go_on_writes_get_503_and_promotion_needs_force(cluster):
    primary, replica = cluster.start(replicas=1)
    primary.put("books", 1, {"title": "Emma"}, refresh=True)
    primary.kill()
    wait_for(lambda: replica.status()["primary"] is None, "the replica to miss its primary")
    with ThreadPoolExecutor(40) as pool:
        writes = [pool.submit(replica.request, "PUT", f"/books/_doc/x{n}", {}) for n in range(40)]
        assert replica.count("books") == 1
        assert replica.get("books", 1, realtime=False)["found"]
        assert {write.result().status for write in writes} == {503}
    assert not replica.call("GET", "/_cluster/health")["discovered_cluster_manager"]

    for query in ["", "?force=", "?force=false"]:
        refusal = replica.request("POST", f"/_nrtd/promote{query}")
        assert (refusal.status, refusal.json["error"]["type"]) == (409, "operation_refused_exception")
    assert replica.call("POST", "/_nrtd/promote?force=true")["role"] == "primary"
    replica.put("books", 2, {"title": "Persuasion"}, refresh=True)
    assert replica.count("books") == 2


def test_a_waiting_client_does_not_hold_up_a_stop(cluster):
    (primary,) = cluster.start(replicas=0)
    with primary.client() as client:
        client.call("GET", "/")
        client.connection.request("GET", "/_cluster/health?wait_for_nodes=9&timeout=10m")
        primary.call("GET", "/")
        primary.process.terminate()
        assert client.connection.getresponse().status == 503
    assert primary.process.wait(30) == 0
