"""One etcd member on loopback, with its default timing."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from cluster import Client, reserve_port, wait_until


@contextmanager
def running() -> Iterator[str]:
    """Yields its URL."""
    with tempfile.TemporaryDirectory(prefix="nrtd-etcd-") as data, reserve_port() as one, reserve_port() as two:
        address, peer = f"127.0.0.1:{one.getsockname()[1]}", f"http://127.0.0.1:{two.getsockname()[1]}"
        url = f"http://{address}"
        process = subprocess.Popen(
            ["etcd", "--data-dir", data, "--listen-client-urls", url, "--advertise-client-urls", url,
             "--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", f"default={peer}"],
            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

        def answers() -> bool:
            if process.poll() is not None:
                raise RuntimeError(f"etcd exited with {process.returncode}")
            try:
                return Client(address).raw("GET", "/health")[0] == 200
            except OSError:
                return False

        try:
            wait_until(answers, "etcd to answer")
            yield url
        finally:
            process.kill()
            process.wait()
