"""The nodes, proxies and ports of one test."""

import shutil
import subprocess

from support.node import Node
from support.ports import Port
from support.programs import nrtctl
from support.proxy import Proxy
from support.waiting import wait_for


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.nodes, self.proxies, self.ports = [], [], []
        self.servers = []  # other programs, which outlive the nodes

    def port(self, host="127.0.0.1"):
        self.ports.append(Port(host))
        return self.ports[-1]

    def proxy(self, target, kind=Proxy):
        """A proxy to HOST:PORT. To put one in front of a node, pass proxied=True, or a subclass of Proxy,
        when adding the node."""
        self.proxies.append(kind(self.port(), target))
        return self.proxies[-1]

    def add(self, *arguments, start=True, proxied=False, host="127.0.0.1"):
        """A node with these arguments, and a folder and ports of its own."""
        http, listen = self.port(host).address, self.port(host).address
        proxy = self.proxy(listen, Proxy if proxied is True else proxied) if proxied else None
        node = Node(self.folder / f"node{len(self.nodes)}", arguments, http, listen, proxy)
        self.nodes.append(node)
        return node.start() if start else node

    def add_primary(self, *flags, **options):
        return self.add("primary", *flags, **options)

    def add_replica(self, *flags, primary=None, **options):
        """`primary` is a node, an address or a list of them; by default, the first node."""
        seeds = primary if isinstance(primary, list) else [primary or self.nodes[0]]
        addresses = ",".join(getattr(seed, "address", seed) for seed in seeds)
        return self.add("replica", "--primary", addresses, *flags, **options)

    def start(self, replicas=2, flags=(), **options):
        """A primary and its replicas, all in sync."""
        nodes = [self.add_primary(*flags, **options)]
        nodes += [self.add_replica(*flags, primary=nodes[0], **options) for _ in range(replicas)]
        self.wait_in_sync(*nodes)
        return nodes

    def wait_in_sync(self, primary, *replicas, seconds=30):
        """Until the primary has each of them, and itself, as an in-sync member, and they follow it."""
        def in_sync():
            statuses = [node.status() for node in (primary, *replicas)]
            leader = statuses[0]
            assert leader["role"] == "primary" and leader["health"] != "red", leader
            ready = {node["node_id"] for node in leader["nodes"] if node["in_sync"] and node["member"]}
            for status in statuses:
                assert status["node_id"] in ready, leader
                assert status["primary"] and status["primary"]["node_id"] == leader["node_id"], status
            return True

        wait_for(in_sync, f"{replicas} to be in sync with {primary}", seconds)

    def promote(self, *nodes, to=None, force=False):
        """Runs `nrtctl promote` on these nodes, which must succeed, and returns the new primary."""
        flags = (["--to", to.url] if to else []) + (["--force"] if force else [])
        result = nrtctl("promote", *flags, *(node.url for node in nodes))
        assert result.returncode == 0, result.stdout + result.stderr
        return {node.url: node for node in self.nodes}[result.stdout.splitlines()[-1]]

    def stop_nodes(self):
        """In order, so that leaks are reported. Returns what went wrong."""
        running = [node for node in self.nodes if node.running]
        for node in running:
            node.ask_to_stop()
        problems = []
        for node in running:
            try:
                if node.process.wait(30) != 0:
                    problems.append(f"{node} exited with {node.process.returncode}: {node.log()[-500:]}")
            except subprocess.TimeoutExpired:
                node.kill()
                problems.append(f"{node} did not stop on SIGTERM: {node.log()[-2000:]}")
        return problems

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            problems = self.stop_nodes()
        finally:
            for node in self.nodes:
                node.kill()
                shutil.rmtree(node.data, ignore_errors=True)
            for resource in self.servers + self.proxies + self.ports:
                resource.close()
        problems += [f"{node}: {fault}" for node in self.nodes if (fault := node.fault())]
        assert not problems, "\n".join(problems)
