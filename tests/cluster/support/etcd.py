"""A real etcd on loopback, and clusters that fail over through it."""

import json
import os
import signal
import subprocess

from support.failover import wait_green
from support.failover_gate import Gate
from support.waiting import wait_for

ENVIRONMENT = {"PATH": os.environ["PATH"], "ETCDCTL_API": "3"}


class Etcd:
    """One member. The cluster ends it. `client_flags` are what etcdctl needs to be let in."""

    def __init__(self, cluster, *flags, scheme="http", client_flags=()):
        self.address, self.peer = cluster.port().address, f"http://{cluster.port().address}"
        self.url, self.client_flags = f"{scheme}://{self.address}", list(client_flags)
        self.data = cluster.folder / f"etcd{len(cluster.servers)}"
        self.command = ["etcd", "--data-dir", self.data, "--listen-client-urls", self.url,
                        "--advertise-client-urls", self.url, "--listen-peer-urls", self.peer,
                        "--initial-advertise-peer-urls", self.peer, "--name", self.data.name,
                        "--initial-cluster", f"{self.data.name}={self.peer}",
                        "--heartbeat-interval", "10", "--election-timeout", "100", *flags]
        self.process = None
        cluster.servers.append(self)

    def launch(self):
        with self.data.with_suffix(".log").open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=ENVIRONMENT)

    def start(self):
        self.launch()
        return self.wait_until_it_answers()

    def wait_until_it_answers(self):
        wait_for(lambda: self.ctl("--dial-timeout", "300ms", "--command-timeout", "500ms", "get", "x") == "",
                 "etcd to answer")
        return self

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def close(self):
        self.kill()
        for log in self.data.glob("member/wal/*"):  # 64 MB each
            log.unlink()

    def ctl(self, *arguments, stdin=""):
        result = subprocess.run(["etcdctl", "--endpoints", self.url, *self.client_flags, *arguments], input=stdin,
                                capture_output=True, text=True, env=ENVIRONMENT)
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    def value(self, key):
        return self.ctl("get", "--print-value-only", key)

    def state(self, prefix="/nrtd"):
        return json.loads(self.value(f"{prefix}/state"))

    def status(self):
        return json.loads(self.ctl("endpoint", "status", "-w", "json"))[0]["Status"]

    def log_length(self):
        return self.status()["raftIndex"]

    def leads(self):
        status = self.status()
        return status["leader"] == status["header"]["member_id"]


def three_members(cluster):
    """With etcd's default timing; the leader comes first."""
    members = [Etcd(cluster, "--heartbeat-interval", "100", "--election-timeout", "1000") for _ in range(3)]
    for member in members:
        member.command += ["--initial-cluster", ",".join(f"{other.data.name}={other.peer}" for other in members)]
        member.launch()
    return sorted((member.wait_until_it_answers() for member in members), key=Etcd.leads, reverse=True)


def id_of(node):
    return node.status()["node_id"]


def wait_mode(mode, *nodes):
    wait_for(lambda: all(node.status()["failover"] == mode for node in nodes), f"failover to be {mode}")


def wait_recorded(primary, *replicas):
    """Until the mode is on, and etcd has given this primary the lease and names exactly these nodes."""
    def recorded():
        seen = primary.status()["etcd"]
        assert sorted(seen["in_sync"]) == sorted(map(id_of, (primary, *replicas))), seen
        return seen["lease_holder"] == id_of(primary)

    wait_for(recorded, f"etcd to name {primary} and {replicas}")
    wait_mode("etcd", primary, *replicas)


def wait_trouble(node, cause):
    """The node's error about etcd, once that has this in it."""
    def trouble():
        error = node.status()["etcd"]["error"]
        assert cause in (error or ""), error
        return error

    return wait_for(trouble, f"{node} to report {cause}")


def start(cluster, urls, *flags, count=3, gated=False):
    """A primary and replicas that know only etcd, green, with the index "docs"."""
    nodes = [cluster.add("replica" if number else "primary", "--etcd", urls, *flags, proxied=gated and Gate)
             for number in range(count)]
    cluster.wait_in_sync(*nodes)
    nodes[0].call("PUT", "/docs", {"mappings": {"properties": {"n": {"type": "long"}}}})
    wait_recorded(*nodes)
    wait_green(*nodes)
    return nodes
