"""Nodes with a remote store, which is a Folder or a support.s3.Bucket."""

import shutil
from urllib.parse import quote

from support import books
from support.s3 import environment_for
from support.s3_client import Tripwire
from support.waiting import wait_for


class Folder:
    """With the methods of a Bucket."""

    def __init__(self, path):
        self.path, self.url, self.environment = path, f"file://{quote(str(path))}", {}
        path.mkdir()

    def keys(self, folder=""):
        keys = (str(path.relative_to(self.path)) for path in self.path.glob("*/[!.]*"))
        return sorted(key for key in keys if key.startswith(folder))

    def read(self, key):
        return (self.path / key).read_bytes()

    def write(self, key, content):
        (self.path / key).write_bytes(content)

    def remove(self, key):
        (self.path / key).unlink()


def add(cluster, store, *arguments, start=True, via=None, **options):
    """`via` is a proxy in front of the S3 server."""
    node = cluster.add(*arguments, "--remote", store.url, start=False, **options)
    node.environment.update(environment_for(via.address) if via else store.environment)
    return node.start() if start else node


def add_primary(cluster, store, *flags, **options):
    """With the index "books"."""
    primary = add(cluster, store, "primary", *flags, **options)
    cluster.wait_in_sync(primary)
    books.create(primary)
    return primary


def add_replica(cluster, store, primary, *flags, **options):
    return add(cluster, store, "replica", "--primary", primary.address, *flags, **options)


def add_follower(cluster, store, *flags, **options):
    """It knows of nothing but the store."""
    return add(cluster, store, "replica", *flags, **options)


def tripwire(cluster, bucket):
    return cluster.proxy(bucket.address, Tripwire)


def wait_remote(node, condition, what):
    def holds():
        status = node.status()["remote"]
        assert condition(status), status
        return status

    return wait_for(holds, f"{node} to report {what}")


def wait_error(node, cause):
    return wait_remote(node, lambda status: cause in (status["error"] or ""), cause)


def wait_no_lag(primary):
    return wait_remote(primary, lambda status: status["up_to_date"] and not status["lag_operations"], "no lag")


def upload(primary):
    books.flush(primary)
    return wait_no_lag(primary)


def destroy(*nodes):
    for node in nodes:
        node.kill()
        shutil.rmtree(node.data)


def refusal(node):
    """The last line of a node that must not start."""
    assert node.start(wait=False).process.wait(60) in (1, 2), node.log()
    return node.log().splitlines()[-1]


def wait_contents(node, expected, index="books"):
    wait_for(lambda: books.contents(node, index) == expected, f"{node} to show {len(expected)} documents")


def file_names(store):
    """Of the files that the objects hold."""
    return [key.split("-", 3)[3] for key in store.keys("files/")]


def largest_object(store):
    return max(store.keys("files/"), key=lambda key: len(store.read(key)))


def damage(store, key):
    """In two places, as a manifest holds two copies. Returns the sound content."""
    sound = store.read(key)
    content = bytearray(sound)
    for quarter in (1, 3):
        content[len(content) * quarter // 4] ^= 4
    store.write(key, bytes(content))
    return sound
