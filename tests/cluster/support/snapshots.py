"""Nodes with a repository named "backups", and a store that stops in mid-snapshot."""

from support.proxy import Proxy
from support.s3 import environment_for
from support.waiting import wait_for


def root(cluster):
    folder = cluster.folder / "repositories"
    folder.mkdir(exist_ok=True)
    return folder


def flags(cluster):
    return ["--repository-root", root(cluster)]


def register(node, name="backups", **settings):
    return node.call("PUT", f"/_snapshot/{name}", {"type": "fs", "settings": {"location": name, **settings}})


def start(cluster, replicas=0, **options):
    nodes = cluster.start(replicas=replicas, flags=flags(cluster), **options)
    register(nodes[-1])
    return nodes


def take(node, name, **body):
    return node.call("PUT", f"/_snapshot/backups/{name}?wait_for_completion=true", body)["snapshot"]


def try_restore(node, name, to=None, wait=True, **body):
    renaming = {"rename_pattern": "^.+$", "rename_replacement": to} if to else {}
    return node.request("POST", f"/_snapshot/backups/{name}/_restore?wait_for_completion={str(wait).lower()}",
                        {**renaming, **body})


def restore(node, name, to=None, **body):
    reply = try_restore(node, name, to, **body)
    assert reply.status == 200, reply
    return reply.json["snapshot"]


def listed(node, which="_all"):
    return node.call("GET", f"/_snapshot/backups/{which}")["snapshots"]


def names(node, which="_all"):
    return [snapshot["snapshot"] for snapshot in listed(node, which)]


def status(node, name):
    (only,) = node.call("GET", f"/_snapshot/backups/{name}/_status")["snapshots"]
    return only


def wait_for_state(node, name, state):
    return wait_for(lambda: (found := listed(node, name)[0])["state"] == state and found, f"{name} to be {state}")


def stored_files(cluster):
    return sorted((root(cluster) / "backups" / "files").glob("[0-9]*"))


def assert_fails(reply, status_code, error_type, text=""):
    error = reply.json["error"]
    assert (reply.status, error["type"]) == (status_code, error_type) and text in error["reason"], reply


class Turnstile(Proxy):
    """In front of the S3 server. It keeps back the requests that start with `stopping`."""

    stopping, stopped = None, 0

    def stop_at(self, start):
        with self.changed:
            self.stopping, self.stopped = start and start.encode(), 0
            self.changed.notify_all()

    def wait(self):
        wait_for(lambda: self.stopped, f"a request to meet {self.stopping}")

    def damage(self, connection, direction, data):
        with self.changed:
            if self.stopping and data.startswith(self.stopping):
                self.stopped += 1
                self.changed.wait_for(lambda: not self.stopping or connection.is_cut)
        return data


def start_on_s3(cluster, s3, replicas=0):
    """The nodes, and the turnstile between them and the repository."""
    turnstile = cluster.proxy(s3.address, Turnstile)
    nodes = [cluster.add_primary(start=False)]
    nodes += [cluster.add_replica(start=False) for _ in range(replicas)]
    for node in nodes:
        node.environment.update(environment_for(turnstile.address))
        node.start()
    cluster.wait_in_sync(*nodes)
    nodes[0].call("PUT", "/_snapshot/backups", {"type": "s3", "settings": {"bucket": s3.name, "base_path": s3.prefix}})
    return nodes, turnstile
