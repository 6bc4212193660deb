"""The timed steps of the benchmarks, which are the same for Lucene and for nrtd."""

import itertools
import json
import random
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import corpus
from cluster import Client, Node, wait_until
from results import Figures

Answers = dict[str, list[Any]]


def ingest(primary: Node, replicas: list[Node], bodies: list[bytes], docs: int) -> float:
    """Two bulk clients. Returns the seconds until every replica searches `docs` documents."""

    def send(share: list[bytes]) -> None:
        client = Client(primary.http)
        for body in share:
            client.bulk("bench", body)

    began = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(send, [bodies[::2], bodies[1::2]]))
    primary.client.call("POST", "/bench/_refresh")
    wait_until(lambda: all(replica.count("bench") == docs for replica in replicas), "every document")
    return time.perf_counter() - began


def answer(reply: Any) -> Any:
    """What must agree: counts, buckets, sort keys and scores, but not the order of ties."""
    if "count" in reply:
        return [reply["count"]]
    if "aggregations" in reply:
        buckets = reply["aggregations"]["by"]["buckets"]
        return [part for bucket in buckets for part in (bucket["key"], bucket["doc_count"])]
    return [hit["sort"][0] if "sort" in hit else hit["_score"] for hit in reply["hits"]["hits"]]


def search(replica: Node, name: str, count: int, seed: int) -> tuple[Figures, Answers]:
    """One client, no repeats of the warm-up's queries."""
    for requests in corpus.queries(2 * count, -1).values():
        for endpoint, body in requests:
            replica.client.call("POST", f"/bench/{endpoint}", body)
    figures, answers = {}, {}
    for kind, requests in corpus.queries(count, seed).items():
        encoded = [(f"/bench/{endpoint}", json.dumps(body).encode()) for endpoint, body in requests]
        began = time.perf_counter()
        replies = [replica.client.raw("POST", target, body)[1] for target, body in encoded]
        figures[f"{name} {kind} us"] = (time.perf_counter() - began) / count * 1e6
        answers[kind] = [answer(json.loads(reply)) for reply in replies]
    figures[f"{name} geomean us"] = statistics.geometric_mean(figures.values())
    return figures, answers


def visible_writes(primary: Node, replicas: list[Node], pick_id: Callable[[random.Random], str]) -> Iterator[float]:
    """Updates a document with refresh=true; yields the ms until a search on each replica found it."""
    rng = random.Random(2)
    for number in itertools.count():
        doc = {"title": "update", "body": rng.choice(corpus.entries())[1], "prefix": f"mark{number}", "rank": 0}
        query = {"query": {"term": {"prefix": doc["prefix"]}}}
        began = time.perf_counter()
        primary.client.call("PUT", f"/bench/_doc/{pick_id(rng)}?refresh=true", doc)
        for replica in replicas:
            if replica.client.call("POST", "/bench/_count", query)["count"] != 1:
                raise RuntimeError("refresh=true returned before a replica could find the document")
        yield (time.perf_counter() - began) * 1e3


def percentiles(name: str, times: list[float]) -> Figures:
    return {f"{name} p{p} ms": sorted(times)[len(times) * p // 100] for p in (50, 99)}


def force_merge(primary: Node) -> None:
    client = Client(primary.http)
    client.call("POST", "/bench/_forcemerge?max_num_segments=1")
    client.call("POST", "/bench/_refresh")


def freshness(primary: Node, replicas: list[Node], docs: int, count: int) -> Figures:
    """Write-to-visible after a warm-up, then again while the whole index is merged and copied."""
    writes = visible_writes(primary, replicas, lambda rng: str(rng.randrange(docs)))
    steady = list(itertools.islice(writes, count, 2 * count))
    with ThreadPoolExecutor(1) as pool:
        merge, merging = pool.submit(force_merge, primary), [next(writes)]
        while not merge.done():
            time.sleep(0.01)
            merging.append(next(writes))
        merge.result()
    return percentiles("write to visible", steady) | percentiles("during merge", merging)


def settle(nodes: list[Node]) -> None:
    """Until merges and copies are over: together the nodes use under a tenth of a core for a second and a half."""

    def is_quiet() -> bool:
        before = sum(node.cpu_seconds() for node in nodes)
        time.sleep(1.5)
        return sum(node.cpu_seconds() for node in nodes) - before < 0.15

    wait_until(is_quiet, "the nodes to fall idle", 600)


def delete_a_tenth(primary: Node, replicas: list[Node], docs: int) -> None:
    doomed, client = random.Random(3).sample(range(docs), docs // 10), Client(primary.http)
    for at in range(0, len(doomed), 2000):
        client.bulk("bench", b"".join(b'{"delete":{"_id":"%d"}}\n' % number for number in doomed[at : at + 2000]))
    client.call("POST", "/bench/_refresh")
    wait_until(lambda: all(replica.count("bench") == docs - len(doomed) for replica in replicas), "the deletions")


def shape(replica: Node) -> Figures:
    """What the system's own merge policy has left for searches to read."""
    segments = replica.client.call("GET", "/_cat/segments/bench?format=json")
    return {"segments": len(segments), "deleted documents": sum(int(row["docs.deleted"]) for row in segments)}
