"""What the demo and the failover benchmark both do to a cluster of nrtd nodes."""

import json
import shutil
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cluster import Client, Cluster, Node, wait_until


def nrtctl(cluster: Cluster, *arguments: str) -> str:
    """The one that was built or installed with the cluster's nrtd."""
    folder = Path(shutil.which(cluster.program) or cluster.program).parent
    built = folder / "tools" / "nrtctl" / "nrtctl"
    program = built if built.exists() else folder / "nrtctl"
    result = subprocess.run([program, *arguments], capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"nrtctl {arguments[0]} failed: {result.stdout}{result.stderr}")
    return result.stdout


def promote(cluster: Cluster, survivors: list[Node]) -> Node:
    urls = {node.url: node for node in survivors}
    return urls[nrtctl(cluster, "promote", *urls).splitlines()[-1]]


def wait_in_sync(primary: Node, count: int) -> None:
    client = Client(primary.http)

    def in_sync() -> bool:
        nodes = client.call("GET", "/_nrtd/status")["nodes"]
        return bool(sum(node["member"] and node["in_sync"] for node in nodes) == count)

    wait_until(in_sync, f"{count} nodes to be in sync", 300)


def start_three(cluster: Cluster, *flags: str) -> list[Node]:
    nodes = [cluster.add("primary", *flags), cluster.add_replica(*flags), cluster.add_replica(*flags)]
    wait_in_sync(nodes[0], len(nodes))
    return nodes


def load(primary: Node, index: str, bodies: list[bytes], progress: Callable[[int, int], None]) -> None:
    """Two bulk clients."""
    local = threading.local()

    def send(body: bytes) -> None:
        if not hasattr(local, "client"):
            local.client = Client(primary.http)
        local.client.bulk(index, body)

    with ThreadPoolExecutor(2) as pool:
        for done, _ in enumerate(pool.map(send, bodies), 1):
            progress(done, len(bodies))


class Writers:
    """Threads that write new documents through the given nodes, and note which were acknowledged."""

    def __init__(self, nodes: list[Node], index: str, mark: str) -> None:
        self.index, self.mark = index, mark
        self.acknowledged: list[str] = []
        self.unacknowledged: list[str] = []
        self.stopping = threading.Event()
        self.pool = ThreadPoolExecutor(len(nodes))
        self.runs = [self.pool.submit(self.write, node, number) for number, node in enumerate(nodes)]

    def write(self, node: Node, writer: int) -> None:
        client, number = Client(node.http), 0
        body = json.dumps({"title": "note", "body": "written during a failover", "prefix": self.mark}).encode()
        while not self.stopping.is_set():
            number += 1
            doc_id = f"{self.mark}-{writer}-{number}"
            status, reply = client.raw("PUT", f"/{self.index}/_doc/{doc_id}", body)
            if status not in (201, 500, 503):
                raise RuntimeError(f"a write failed: {status} {reply[:300]!r}")
            (self.acknowledged if status == 201 else self.unacknowledged).append(doc_id)

    def wait_for_more(self, count: int) -> None:
        goal = len(self.acknowledged) + count
        wait_until(lambda: len(self.acknowledged) >= goal or any(run.done() for run in self.runs), "more writes")

    def count_found(self, node: Node) -> int:
        """How many of the acknowledged writes a search on this node finds."""
        client, ids = Client(node.http), self.acknowledged
        queries = [{"query": {"ids": {"values": ids[at : at + 1000]}}} for at in range(0, len(ids), 1000)]
        return sum(client.call("POST", f"/{self.index}/_count", query)["count"] for query in queries)

    def __enter__(self) -> "Writers":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self.stopping.set()
        self.pool.shutdown()
        if not failure:
            for run in self.runs:
                run.result()
