"""Eight clients that search one replica at once. wrk plays them, as Python would be slower than the server."""

import itertools
import json
import resource
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import corpus
from cluster import Client, Node, wait_until

CLIENTS = 8
BATCH = 500
SCRIPT = Path(__file__).resolve().with_name("crowd.lua")


@dataclass
class Outcome:
    searches_per_second: float
    p99_ms: float
    client_cores: float


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def search(replica: Node, seconds: int, requests: list[tuple[str, corpus.Json]]) -> Outcome:
    return run_wrk(replica, seconds, requests, lambda wrk: None)


def search_while(replica: Node, work: Callable[[], None], requests: list[tuple[str, corpus.Json]]) -> Outcome:
    """From just before `work` begins until it has ended."""

    def interrupt_afterwards(wrk: subprocess.Popen[str]) -> None:
        try:
            wait_until(lambda: wrk.poll() is not None or catches_interrupts(wrk.pid), "wrk to start")
            work()
        finally:
            wrk.send_signal(signal.SIGINT)

    return run_wrk(replica, 3600, requests, interrupt_afterwards)


def catches_interrupts(pid: int) -> bool:
    """wrk does once its clients are running."""
    caught = Path(f"/proc/{pid}/status").read_text().split("SigCgt:")[1].split()[0]
    return bool(int(caught, 16) & 1 << signal.SIGINT - 1)


def run_wrk(
    replica: Node,
    seconds: int,
    requests: list[tuple[str, corpus.Json]],
    meanwhile: Callable[[subprocess.Popen[str]], None],
) -> Outcome:
    """Each client sends the next of the requests as soon as it has its answer."""
    with tempfile.NamedTemporaryFile("w") as listing:
        listing.writelines(f"/bench/{endpoint} {json.dumps(body)}\n" for endpoint, body in requests)
        listing.flush()
        command = ["wrk", "-t1", f"-c{CLIENTS}", f"-d{seconds}s", "--timeout=60s", f"--script={SCRIPT}", replica.url]
        before = children_cpu_seconds()
        with subprocess.Popen([*command, "--", listing.name], stdout=subprocess.PIPE, text=True) as wrk:
            meanwhile(wrk)
            output = wrk.communicate()[0]
    if wrk.returncode:
        raise RuntimeError(f"wrk exited with {wrk.returncode}:\n{output}")
    summary = json.loads(output.splitlines()[-1])
    if summary["failed"] or not summary["requests"]:
        raise RuntimeError(f"concurrent searches failed:\n{output}")
    elapsed = summary["duration_us"] / 1e6
    return Outcome(summary["requests"] / elapsed, summary["p99_us"] / 1e3, (children_cpu_seconds() - before) / elapsed)


def search_during_ingest(
    primary: Node, replica: Node, seconds: int, requests: list[tuple[str, corpus.Json]], docs: int, rate: int
) -> tuple[Outcome, float]:
    """Both systems are offered the same `rate` of new documents a second. Also returns the rate that was taken."""
    bodies, stopping = corpus.bulk_bodies(docs, BATCH), threading.Event()

    def feed() -> float:
        client, began, sent = Client(primary.http), time.perf_counter(), 0
        for body in (corpus.with_other_ids(body, lap) for lap in itertools.count() for body in bodies):
            client.bulk("bench", body)
            sent += body.count(b"\n") // 2
            if stopping.wait(max(began + sent / rate - time.perf_counter(), 0)):
                break
        return sent / max(time.perf_counter() - began, sent / rate)

    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(feed)
        try:
            # Past the first refresh, so that the replica is copying from the start.
            time.sleep(1.5)
            outcome = search(replica, seconds, requests)
        finally:
            stopping.set()
        return outcome, feeding.result()
