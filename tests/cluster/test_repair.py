"""Damaged files are never served, merged or passed on, and are fetched again from any peer."""

import os

import pytest

from support import books, folders, wait_for
from support.tap import start_tapped
from support.wire import CHUNK_SIZE, FileClient, file_id

COUNT = books.LARGE + 30
ROLES = pytest.mark.parametrize("victim", [0, 1], ids=["primary", "replica"])


def fill(*nodes):
    """Commits a large segment, a small one and a deletion on each, and returns the large one's name."""
    primary = nodes[0]
    books.create(primary)
    books.add(primary, 0, books.LARGE, padded=True)
    books.merge(primary)
    (name,) = books.segments(primary)
    books.add(primary, books.LARGE, 31)
    books.delete(primary, [5])
    books.create(primary, "other")
    books.add(primary, 0, 10, index="other")
    books.flush(*nodes)
    return name


def read_all(node):
    return node.request("POST", "/books/_search", {"size": 1000, "query": {"match": {"text": " ".join(books.WORDS)}}})


def assert_names(reply, name):
    assert reply.status == 500 and "corrupt_index_exception" in reply.text and name in reply.text, reply.text[:500]


def wait_until_mended(node, path, sound):
    wait_for(lambda: path.read_bytes() == sound and "damaged" not in node.status()["reason"], f"{path} to be mended")


HARMS = {
    "flipped bit": folders.flip_bit,
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "missing": os.unlink,
}


@ROLES
@pytest.mark.parametrize("harm", HARMS)
def test_damage_that_arose_while_a_node_was_down_is_not_served_and_is_mended(cluster, victim, harm):
    nodes = cluster.start(replicas=1)
    name = fill(*nodes)
    expected = read_all(nodes[0]).json["hits"]
    for node in nodes:
        node.kill()
    damaged, peer = nodes[victim], nodes[1 - victim]
    path = folders.segment_path(damaged, name)
    sound = path.read_bytes()
    HARMS[harm](path)

    damaged.start()
    assert_names(read_all(damaged), name)
    assert damaged.count("other") == 10
    peer.start()
    wait_until_mended(damaged, path, sound)
    assert read_all(damaged).json["hits"] == expected
    cluster.wait_in_sync(*nodes)
    wait_for(lambda: books.add(nodes[0], 5, 1), "writes to be taken")
    books.wait_until_alike(*nodes, COUNT + 1)
    folders.assert_sound(damaged)


def test_wherever_a_bit_flips_while_a_node_is_down_it_answers_rightly_or_names_the_file(cluster):
    node = cluster.add_primary()
    books.create(node)
    books.add(node, 0, 3000)
    books.delete(node, range(0, 3000, 7))
    node.terminate()
    searches = books.SEARCHES + [{"size": 3000}]
    expected = [node.start().search("books", searches[0])] + [node.search("books", other) for other in searches[1:]]
    node.kill()
    refused = 0
    for path in sorted((node.data / "segments").iterdir()):
        size = path.stat().st_size
        for offset in [*range(3, size, max(size // 8, 16384)), size - 70, size - 1]:
            folders.flip_bit(path, offset)
            node.start()
            for search, right in zip(searches, expected):
                reply = node.request("POST", "/books/_search", search)
                if reply.status == 200:
                    assert {**reply.json, "took": 0} == {**right, "took": 0}, (path, offset)
                else:
                    assert_names(reply, path.name)
                    refused += 1
            node.kill()
            folders.flip_bit(path, offset)
    assert refused


@ROLES
def test_the_scrub_finds_damage_that_nobody_reads(cluster, victim):
    nodes = cluster.start(replicas=1)
    fill(*nodes)
    paths = [folders.segment_path(nodes[victim], name) for name in folders.files(nodes[victim])]
    assert {path.suffix for path in paths} == {".seg", ".del", ".tomb"}
    sound = {path: path.read_bytes() for path in paths}
    expected = books.answers(nodes[0])
    for path in paths:
        folders.flip_bit(path)
    for path in paths:
        wait_until_mended(nodes[victim], path, sound[path])
        assert f"mended segments/{path.name}" in nodes[victim].log()
    assert books.answers(nodes[victim]) == expected
    folders.assert_sound(nodes[victim])


def test_a_file_is_mended_from_the_one_peer_whose_copy_is_good(cluster):
    nodes = cluster.start()
    name = fill(*nodes)
    paths = [folders.segment_path(node, name) for node in nodes]
    sound = paths[0].read_bytes()
    for node in nodes:
        node.kill()
    for path in paths[:2]:
        folders.flip_bit(path)
    for node in nodes[:2]:
        node.start()
        wait_for(lambda: name in node.status()["reason"], f"{node} to find the damage")
    nodes[2].start()
    for node, path in zip(nodes, paths):
        wait_until_mended(node, path, sound)


def test_a_damaged_file_is_not_merged(cluster):
    primary, replica = cluster.start(replicas=1)
    name = fill(primary, replica)
    expected, before = books.contents(primary), books.segments(primary)
    replica.kill()
    folders.flip_bit(folders.segment_path(primary, name))
    assert name in primary.request("POST", "/books/_forcemerge?max_num_segments=1").text
    assert books.segments(primary) == before

    replica.start()
    wait_for(lambda: books.merge(primary) and len(books.segments(primary)) == 1, "the merge of the mended file")
    books.wait_until_alike(primary, replica, COUNT)
    assert books.contents(replica) == expected


def test_a_damaged_file_is_not_passed_on(cluster):
    primary = cluster.add_primary()
    name = fill(primary)
    path = folders.segment_path(primary, name)
    file, sound = file_id(path), path.read_bytes()
    folders.flip_bit(path, CHUNK_SIZE + 5)
    with FileClient(primary) as client:
        assert client.fetch(file, CHUNK_SIZE, CHUNK_SIZE) == b""
        assert client.fetch(file, 0, CHUNK_SIZE) == sound[:CHUNK_SIZE]

    replica = cluster.add_replica()
    wait_for(lambda: name in replica.status()["reason"], "the replica to say what it lacks")
    wait_for(lambda: replica.count("other") == 10, "the other index to be copied")
    assert name not in folders.files(replica) and replica.request("GET", "/books/_count").status >= 400


def test_with_no_good_copy_the_index_names_the_file_and_the_others_go_on(cluster):
    primary, replica = nodes = cluster.start(replicas=1)
    name = fill(*nodes)
    for node in nodes:
        node.kill()
        folders.flip_bit(folders.segment_path(node, name), -1)
    for node in nodes:
        node.start()
    for node in nodes:
        assert_names(read_all(node), name)
        health = node.call("GET", "/_cluster/health")
        assert health["status"] == "red" and name in health["reason"]
    wait_for(lambda: books.add(primary, 10, books.LARGE, padded=True, index="other"), "writes to the other index")
    books.wait_until_alike(primary, replica, 10 + books.LARGE, "other")
    reply = primary.request("PUT", "/books/_doc/1", {"n": 1})
    assert reply.status == 503 and name in reply.text

    wait_for(lambda: primary.status()["counts"]["in_sync"] == 2, "the replica to be in sync")
    primary.call("POST", "/other/_flush")
    for node in nodes:
        wait_for(lambda: folders.log_size(node) < books.LARGE * books.PADDING, f"{node} to trim its log")
    primary.call("DELETE", "/books")
    for node in nodes:
        wait_for(lambda: node.status()["health"] == "green" and name not in folders.files(node), "all to be well")


def test_a_file_that_is_truncated_under_a_running_node_is_mended(cluster):
    primary, replica = cluster.start(replicas=1)
    path = folders.segment_path(replica, fill(primary, replica))
    sound = path.read_bytes()
    HARMS["truncated"](path)
    wait_until_mended(replica, path, sound)
    books.wait_until_alike(primary, replica, COUNT)


@pytest.mark.parametrize("name", ["node", "commit"])
def test_a_flipped_bit_in_a_state_file_is_mended_at_start_up(cluster, name):
    node = cluster.add_primary()
    fill(node)
    expected, identity = books.answers(node), node.status()["node_id"]
    node.kill()
    folders.flip_bit(node.data / name, 20)
    assert books.answers(node.start()) == expected and node.status()["node_id"] == identity
    folders.assert_sound(node)


def test_a_primary_replays_its_log_once_the_file_that_it_needs_is_mended(cluster):
    primary, replica = cluster.start(replicas=1)
    name = fill(primary, replica)
    primary.put("books", 1, {"n": 1001})
    primary.call("DELETE", "/books/_doc/2")
    primary.kill()
    folders.segment_path(primary, name).unlink()
    primary.start()
    wait_for(lambda: primary.refresh("books") and primary.count("books") == COUNT - 1, "the replay")
    books.wait_until_alike(primary, replica, COUNT - 1)
    assert primary.get("books", 1)["_source"] == books.contents(replica)["1"] == {"n": 1001}


def test_a_replica_with_a_damaged_file_can_be_promoted_and_mends_it_from_a_search_only_one(cluster):
    primary, replica = cluster.start(replicas=1)
    reader = cluster.add_replica("--search-only")
    name = fill(primary, replica)
    books.wait_until_alike(primary, reader, COUNT)
    books.add(primary, 1000, 5, refresh=False)
    for node in (primary, replica):
        node.kill()
    folders.segment_path(replica, name).unlink()
    cluster.promote(replica.start(), force=True)
    wait_for(lambda: books.add(replica, 2000, 1), "writes to be taken")
    books.wait_until_alike(replica, reader, COUNT + 6)


def test_a_get_or_an_update_never_uses_a_damaged_source(cluster):
    node = cluster.add_primary()
    books.create(node)
    books.add_tome(node, 1)
    (name,) = books.segments(node)
    node.terminate()
    folders.flip_bit(folders.segment_path(node, name))
    node.start()
    for method, path, body in (("GET", "/books/_doc/1", None), ("GET", "/books/_doc/1?realtime=false", None),
                               ("POST", "/books/_update/1", {"doc": {"n": 2}, "doc_as_upsert": True})):
        reply = node.request(method, path, body)
        assert reply.status >= 500 and name in reply.text, reply.text[:500]


@pytest.mark.parametrize("committed", [True, False], ids=["from a commit", "from nothing"])
@pytest.mark.parametrize("killed", [False, True], ids=["running", "after a kill"])
def test_a_damaged_file_that_no_commit_names_is_rebuilt_from_the_log(cluster, committed, killed):
    node = cluster.add_primary()
    books.create(node)
    books.add(node, 0, 10)
    if committed:
        books.flush(node)
    before = books.segments(node)
    books.add_tome(node, 10)
    (name,) = books.segments(node) - before
    books.delete(node, [3])
    expected = books.contents(node)
    folders.flip_bit(folders.segment_path(node, name))
    assert name in node.request("POST", "/books/_flush").text
    if killed:
        node.restart(kill=True)
    wait_for(lambda: name not in books.segments(node) and node.status()["health"] == "green", "the rebuild")
    assert books.contents(node) == expected
    books.add(node, 11, 1)
    folders.assert_sound(node)
    assert node.start().count("books") == 11


def test_a_checkpoint_that_waited_while_its_file_was_mended_is_readable(cluster):
    primary, replica, tap = start_tapped(cluster, "--search-only")
    name = fill(primary, replica)
    replica.kill()
    folders.segment_path(replica, name).unlink()
    acknowledged = primary.status()["global_checkpoint"]

    def acknowledge_no_more(frame):
        if frame.type == "heartbeat":
            frame.message.global_checkpoint = acknowledged

    tap.tamper(acknowledge_no_more)
    tap.stall(lambda frame: frame.type == "chunk" and frame.message.name == name)
    replica.start()
    wait_for(lambda: replica.status()["primary"], "it to follow")
    books.add_to_folder(primary, 1000)
    wait_for(lambda: books.segments(primary) - {name} <= folders.files(replica), "the new checkpoint to arrive")
    assert_names(read_all(replica), name)
    tap.release()
    wait_for(lambda: replica.count("books") == COUNT, "the file to be mended")
    tap.tamper(None)
    books.wait_until_alike(primary, replica, COUNT + 1)
