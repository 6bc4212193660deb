"""Starts a primary and two replicas, loads the GCIDE dictionary, searches a replica, kills the primary under
writes and promotes another, and then serves until Ctrl-C. Everything is on loopback, in a temporary folder."""

import argparse
import json
import signal
import statistics
import sys
import textwrap
import time
from pathlib import Path

import corpus
import drill
from cluster import Cluster, Node

INDEX = "dictionary"
QUERY = {"query": {"match": {"body": "a large sea bird of the southern ocean"}}, "size": 3}


def heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def show_progress(done: int, total: int) -> None:
    """Redrawn in place on a terminal; elsewhere a line for each quarter."""
    filled = 40 * done // total
    bar = f"[{'#' * filled:.<40}] {100 * done // total:3}%"
    if sys.stdout.isatty():
        print(f"\r{bar}", end="\n" if done == total else "", flush=True)
    elif 4 * done // total != 4 * (done - 1) // total:
        print(bar, flush=True)


def load_dictionary(primary: Node, replicas: list[Node], docs: int | None) -> None:
    heading("Loading the GCIDE dictionary")
    count = docs or len(corpus.entries())
    bodies = corpus.bulk_bodies(count)
    primary.client.call("PUT", f"/{INDEX}", corpus.MAPPING)
    began = time.perf_counter()
    drill.load(primary, INDEX, bodies, show_progress)
    primary.client.call("POST", f"/{INDEX}/_refresh")
    seconds = time.perf_counter() - began
    if any(replica.count(INDEX) != count for replica in replicas):
        raise RuntimeError("a replica lacks documents after the refresh")
    print(f"{count:,} entries ({sum(map(len, bodies)) / 1e6:.0f} MB) searchable on both replicas in {seconds:.1f} s")


def search(replica: Node) -> None:
    heading("Searching a replica")
    print(f"POST {replica.url}/{INDEX}/_search {json.dumps(QUERY)}")
    began = time.perf_counter()
    hits = replica.client.call("POST", f"/{INDEX}/_search", QUERY)["hits"]["hits"]
    elapsed = time.perf_counter() - began
    for hit in hits:
        print(f"{hit['_score']:7.2f}  {textwrap.shorten(hit['_source']['body'], 100, placeholder=' ...')}")
    print(f"answered in {elapsed * 1e3:.1f} ms")


def time_visibility(primary: Node, replica: Node, count: int = 100) -> None:
    heading("From a write on the primary to a search that finds it on a replica")
    times = []
    for number in range(count):
        word = f"neologism{number}"
        began = time.perf_counter()
        primary.client.call("PUT", f"/{INDEX}/_doc/{word}?refresh=true", {"title": word, "body": "A new word."})
        if replica.client.call("POST", f"/{INDEX}/_count", {"query": {"match": {"title": word}}})["count"] != 1:
            raise RuntimeError("refresh=true returned before the replica could find the write")
        times.append((time.perf_counter() - began) * 1e3)
    print(f"{count} durable writes with refresh=true: median {statistics.median(times):.1f} ms, "
          f"slowest {max(times):.1f} ms")


def fail_over(cluster: Cluster, old: Node, replicas: list[Node]) -> Node:
    heading("Killing the primary while four clients write through the replicas")
    with drill.Writers(replicas * 2, INDEX, "failover") as writers:
        writers.wait_for_more(500)
        old.kill()
        print(f"SIGKILL to {old.url} after {len(writers.acknowledged):,} acknowledged writes")
        began = time.perf_counter()
        primary = drill.promote(cluster, replicas)
        print(f"nrtctl promote made {primary.url} the primary in {(time.perf_counter() - began) * 1e3:.0f} ms")
        writers.wait_for_more(500)
    print(f"{len(writers.acknowledged):,} writes were acknowledged; {len(writers.unacknowledged)} got an error")
    old.start()
    drill.wait_in_sync(primary, len(cluster.nodes))
    print("the old primary is back as a replica, on its unchanged command line")
    primary.client.call("POST", f"/{INDEX}/_refresh")
    for node in cluster.nodes:
        found = writers.count_found(node)
        print(f"{node.url} has {found:,} of the {len(writers.acknowledged):,} acknowledged writes")
        if found != len(writers.acknowledged):
            raise RuntimeError("acknowledged writes were lost")
    return primary


def serve(replica: Node, nrtctl: Path) -> None:
    heading("Serving until Ctrl-C. Try:")
    print(f"curl {replica.url}/{INDEX}/_search -H 'Content-Type: application/json' -d '{json.dumps(QUERY)}'")
    print(f"{nrtctl} status {replica.url}", flush=True)
    try:
        signal.pause()
    except KeyboardInterrupt:
        print()


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/demo", description=__doc__, usage="%(prog)s [--once] [--docs N]")
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--once", action="store_true", help="exit instead of serving")
    parser.add_argument("--docs", type=int, metavar="N", help="load this many entries (default: the whole dictionary)")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Cluster(str(options.build / "nrtd")) as cluster:
        heading("Starting a primary and two replicas")
        primary, *replicas = drill.start_three(cluster)
        print(f"primary   {primary.url}\nreplicas  {replicas[0].url}  {replicas[1].url}")
        load_dictionary(primary, replicas, options.docs)
        search(replicas[0])
        time_visibility(primary, replicas[0])
        promoted = fail_over(cluster, primary, replicas)
        heading("nrtctl status")
        print(drill.nrtctl(cluster, "status", promoted.url), end="")
        if not options.once:
            serve(primary, options.build / "tools" / "nrtctl" / "nrtctl")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
    except (RuntimeError, OSError) as error:
        sys.exit(f"demo: {error}")
