"""Clusters whose network a test controls, and what tests of failover ask of nodes."""

from support.failover_gate import Gate
from support.folders import log_files
from support.programs import nrtctl
from support.waiting import wait_for

NO_REFRESH = {"refresh_interval": -1}
NEVER_LOGGED = (503, "unavailable_shards_exception")
OUTCOME_UNKNOWN = (500, "outcome_unknown_exception")
CONFLICT = (409, "version_conflict_engine_exception")


def start(cluster, count=3, flags=(), settings=None, gated=False):
    """A primary and its replicas, green, with the index "docs". If `gated`, each node's proxy is a Gate."""
    nodes = cluster.start(replicas=count - 1, flags=flags, proxied=gated and Gate)
    nodes[0].call("PUT", "/docs", {"settings": settings or {}, "mappings": {"properties": {"n": {"type": "long"}}}})
    wait_green(*nodes)
    return nodes


def others(nodes, *left_out):
    return [node for node in nodes if node not in left_out]


def wait_green(*nodes):
    for node in nodes:
        wait_health(node, "green")


def wait_health(node, colour, reason=""):
    def shows_it():
        status = node.status()
        assert status["health"] == colour and reason in status["reason"], status
        return status

    return wait_for(shows_it, f"{node} to be {colour} {reason}")


def wait_primary(*nodes):
    """The one among them that takes writes."""
    def leading():
        return [node for node in nodes if (status := node.status())["role"] == "primary" and status["health"] != "red"]

    (primary,) = wait_for(leading, f"a primary among {nodes}")
    return primary


def isolate(node, others):
    """Nothing passes between a gated node and the others, until `heal`."""
    for other in others:
        node.proxy.bar(other)
        other.proxy.bar(node)


def heal(*nodes):
    """What a gate has kept back is delivered, unless its node has died."""
    for node in nodes:
        if not node.running:
            node.proxy.disconnect()
        node.proxy.restore()


def kill(*nodes):
    """At one moment: none of them sees another die."""
    for node in nodes:
        node.pause()
    for node in nodes:
        node.kill()


def refused_promotion(*nodes, to=None):
    """What `nrtctl promote`, which must fail, says."""
    result = nrtctl("promote", *(["--to", to.url] if to else []), *(node.url for node in nodes))
    assert result.returncode == 1, result
    return result.stderr


def log_end(node):
    return node.status()["log"]["position"]


def row_of(primary, node):
    """What the primary's status says of a node."""
    (row,) = [row for row in primary.status()["nodes"] if row["address"] == node.address]
    return row


def members_of(node):
    return {row["address"] for row in node.status()["nodes"] if row["member"]}


def wait_trimmed(node):
    """Until it keeps no log at all, as after a flush of more than 1 MB."""
    wait_for(lambda: not log_files(node), f"{node} to trim its log")


def numbered(first, end, **fields):
    """Documents by id, for `bulk`."""
    return {str(n): {"n": n, **fields} for n in range(first, end)}


def hits_of(node, index="docs"):
    """Every hit that the node shows, by id. No two documents may have the same "n"."""
    hits, query = {}, {"match_all": {}}
    while True:
        page = node.search(index, {"query": query, "sort": "n", "size": 5000, "version": True,
                                   "seq_no_primary_term": True})["hits"]["hits"]
        for hit in page:
            assert hits.setdefault(hit["_id"], hit) is hit, f"{node} has {hit['_id']} twice"
        if len(page) < 5000:
            return hits
        query = {"range": {"n": {"gt": page[-1]["_source"]["n"]}}}


def sources_of(node, index="docs"):
    return {doc_id: hit["_source"] for doc_id, hit in hits_of(node, index).items()}


def assert_all_have(cluster, nodes, documents, index="docs"):
    """They come to follow the first, and then show exactly these documents."""
    cluster.wait_in_sync(*nodes)
    nodes[0].refresh(index)
    for node in nodes:
        assert sources_of(node, index) == documents, node


def send(node, method, path, body=None):
    """Sends a request now, also to a paused node. The function returned waits for the reply's status."""
    client = node.client()
    client.connection.request(method, path, body, {"Content-Type": "application/json"})

    def status():
        with client:
            return client.connection.getresponse().status

    return status


def error_of(reply):
    return reply.status, reply.json.get("error", {}).get("type")
