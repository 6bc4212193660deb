"""Starts nodes on loopback and talks HTTP to them with little overhead of its own."""

import json
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def reserve_port() -> socket.socket:
    """Bound but not listening, so the port stays a node's own while the node is down."""
    holder = socket.socket()
    holder.bind(("127.0.0.1", 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return holder


def wait_until(holds: Callable[[], bool], what: str, seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.002)


class Client:
    """One keep-alive connection."""

    def __init__(self, address: str, timeout: float = 120) -> None:
        host, port = address.split(":")
        self.socket = socket.create_connection((host, int(port)), timeout)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.reader = self.socket.makefile("rb")

    def raw(self, method: str, target: str, body: bytes = b"") -> tuple[int, bytes]:
        self.send(method, target, body)
        return self.receive()

    def send(self, method: str, target: str, body: bytes) -> None:
        head = f"{method} {target} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        self.socket.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)

    def receive(self) -> tuple[int, bytes]:
        first, length = self.reader.readline(), 0
        if not first:
            raise ConnectionError("the node closed the connection")
        while (header := self.reader.readline()).strip():
            if header[:15].lower() == b"content-length:":
                length = int(header[15:])
        return int(first.split()[1]), self.reader.read(length)

    def call(self, method: str, target: str, body: Any = None) -> Any:
        status, reply = self.raw(method, target, b"" if body is None else json.dumps(body).encode())
        if status >= 300:
            raise RuntimeError(f"{method} {target}: {status} {reply[:300]!r}")
        return json.loads(reply)

    def bulk(self, index: str, body: bytes) -> None:
        status, reply = self.raw("POST", f"/{index}/_bulk", body)
        if status != 200 or b'"errors":false' not in reply[:200].replace(b" ", b""):
            raise RuntimeError(f"bulk failed: {status} {reply[:300]!r}")


class Node:
    def __init__(self, command: list[str], data: Path) -> None:
        self.data, self.ports = data, [reserve_port(), reserve_port()]
        self.http, self.listen = (f"127.0.0.1:{port.getsockname()[1]}" for port in self.ports)
        self.url = f"http://{self.http}"
        self.command = [*command, "--data", str(data), "--http", self.http, "--listen", self.listen]
        self.start()

    def start(self) -> None:
        log = self.data.with_suffix(".log")
        with log.open("ab") as out:
            self.process = subprocess.Popen(self.command, stdout=out, stderr=out)

        def answers() -> bool:
            if self.process.poll() is not None:
                raise RuntimeError(f"the node exited: {log.read_text()[-500:]}")
            try:
                self.client = Client(self.http)
                return self.client.raw("GET", "/")[0] == 200
            except OSError:
                return False

        wait_until(answers, "the node to answer")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def count(self, index: str) -> int:
        """The number of searchable documents, or -1 while the index is not there."""
        status, reply = self.client.raw("POST", f"/{index}/_count", b"{}")
        return int(json.loads(reply)["count"]) if status == 200 else -1

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / 100

    def heap_mb(self) -> float:
        """Resident memory that is not page cache."""
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split("RssAnon:")[1].split()[0]) / 1024


class Cluster:
    def __init__(self, program: str) -> None:
        self.program, self.root = program, Path(tempfile.mkdtemp(prefix="nrtd-"))
        self.nodes: list[Node] = []

    def add(self, *arguments: str) -> Node:
        self.nodes.append(Node([self.program, *arguments], self.root / f"node{len(self.nodes)}"))
        return self.nodes[-1]

    def add_replica(self, *flags: str) -> Node:
        return self.add("replica", "--primary", self.nodes[0].listen, *flags)

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.nodes:
            node.kill()
        shutil.rmtree(self.root)
