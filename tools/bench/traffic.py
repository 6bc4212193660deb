"""The bytes that nodes send on their replication ports, as the kernel counts them."""

import re
import subprocess
import threading
from typing import NamedTuple

from cluster import Node


class Connection(NamedTuple):
    listen: str
    cookie: str


def bytes_sent(nodes: list[Node]) -> dict[Connection, int]:
    """On each open connection that one of them has accepted."""
    ports = " or ".join(f"src {node.listen}" for node in nodes)
    listing = subprocess.run(["ss", "-tineOH", "state", "established", ports], capture_output=True, text=True,
                             check=True).stdout
    found = re.findall(r"^\d+ +\d+ +(\S+) .* sk:(\w+) .*\bbytes_sent:(\d+)", listing, re.MULTILINE)
    return {Connection(listen, cookie): int(count) for listen, cookie, count in found}


class Meter:
    """A connection's count goes with it, so this reads them every second. Nodes close one after 10 s of idleness."""

    def __init__(self, node: Node) -> None:
        self.node, self.lock, self.ended = node, threading.Lock(), threading.Event()
        self.counts: dict[Connection, int] = {}
        self.thread = threading.Thread(target=self.keep_reading)

    def total(self) -> int:
        with self.lock:
            self.counts |= bytes_sent([self.node])
            return sum(self.counts.values())

    def keep_reading(self) -> None:
        while not self.ended.wait(1):
            self.total()

    def __enter__(self) -> "Meter":
        self.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.ended.set()
        self.thread.join()
