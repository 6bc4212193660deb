"""What the machine alone takes for the bare operations that the benchmarks' rows are made of."""

import multiprocessing
import os
import shutil
import socket
import statistics
import tempfile
import time
from pathlib import Path

from cluster import Client
from results import Figures


def answer_emptily(server: socket.socket) -> None:
    connection = server.accept()[0]
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while connection.recv(4096):
        connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: 0\r\n\r\n")


def round_trip_us(count: int = 10_000) -> float:
    """The mean, as in the search rows, from the same client to a process that answers without looking."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        process = multiprocessing.Process(target=answer_emptily, args=(server,), daemon=True)
        process.start()
        client = Client(f"127.0.0.1:{server.getsockname()[1]}")
        client.raw("GET", "/")
        began = time.perf_counter()
        for _ in range(count):
            client.raw("GET", "/")
        elapsed = time.perf_counter() - began
        process.kill()
        process.join()
    return elapsed / count * 1e6


def fsync_ms(folder: Path) -> float:
    """The median of a small append and its fdatasync."""
    times = []
    with (folder / "probe").open("wb", buffering=0) as probe:
        for _ in range(200):
            began = time.perf_counter()
            probe.write(bytes(512))
            os.fdatasync(probe.fileno())
            times.append((time.perf_counter() - began) * 1e3)
    return statistics.median(times)


def copy_seconds(folder: Path, megabytes: int) -> float:
    """From the page cache to the page cache, with no network, no checksum and no fsync."""
    block = os.urandom(2**20)
    with (folder / "original").open("wb") as original:
        original.writelines([block] * megabytes)
    began = time.perf_counter()
    shutil.copyfile(folder / "original", folder / "copy")
    return time.perf_counter() - began


def measure(megabytes: int) -> Figures:
    """On the disk that the nodes use."""
    with tempfile.TemporaryDirectory(prefix="nrtd-") as folder:
        return {
            "empty HTTP round trip us": round_trip_us(),
            "fsync ms": fsync_ms(Path(folder)),
            "file copy s": copy_seconds(Path(folder), megabytes),
            "file copy MB": megabytes,
        }
