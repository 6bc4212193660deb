"""Bad requests, and repositories that are damaged, full or gone."""

import os

from support import books, folders, snapshots, wait_for
from support.disks import SmallDisk
from support.failover import wait_green, wait_health
from support.folders import flip_bit
from support.snapshots import assert_fails, names, restore, stored_files, take, try_restore

BAD_REPOSITORY = 500, "repository_exception"
BAD_NAME = 400, "invalid_snapshot_name_exception"
BAD_ARGUMENT = 400, "illegal_argument_exception"
NO_REPOSITORY = 404, "repository_missing_exception"
NO_SNAPSHOT = 404, "snapshot_missing_exception"
NO_INDEX = 404, "index_not_found_exception"
NOT_RESTORED = 500, "snapshot_restore_exception"


def folder(location, **settings):
    return {"type": "fs", "settings": {"location": location, **settings}}


def test_bad_definitions_are_refused_by_name_and_create_nothing(cluster):
    root = snapshots.root(cluster)
    (root / "remote").mkdir()
    (node,) = cluster.start(replicas=0, flags=[*snapshots.flags(cluster), "--remote", f"file://{root}/remote/"])
    for name, body, *expected in [
        ("r", folder("../out"), *BAD_REPOSITORY, "'..'"),
        ("r", folder(f"{root}/a/../../out"), *BAD_REPOSITORY, "'..'"),
        ("r", folder(f"{root}-out"), *BAD_REPOSITORY, "not inside --repository-root"),
        ("r", folder("a\nb"), *BAD_REPOSITORY, "control character"),
        ("r", folder("a\0b"), *BAD_REPOSITORY, "[location]"),
        ("r", folder(""), *BAD_REPOSITORY, "missing location"),
        ("r", folder("./remote"), *BAD_REPOSITORY, "--remote"),
        ("r", folder("a", readonly="maybe"), *BAD_REPOSITORY, "[readonly]"),
        ("r", folder("a", bucket="b"), *BAD_REPOSITORY, "[bucket] is not supported"),
        ("r", folder("a", readonly=True), 500, "repository_verification_exception", "does not exist"),
        ("r", {"type": "s3", "settings": {"endpoint": "127.0.0.1:1"}}, *BAD_REPOSITORY, "[endpoint]"),
        ("r", {"type": "s3", "settings": {"bucket": "a/b"}}, *BAD_REPOSITORY, "not the name of a bucket"),
        ("r", {"type": "hdfs"}, *BAD_REPOSITORY, "[hdfs] does not exist"),
        ("r", {"settings": {}}, 400, "action_request_validation_exception", "type is missing"),
        ("r", {"type": "fs", "settings": []}, *BAD_ARGUMENT, "[settings] must be an object"),
        ("a%2Fb", folder("a"), *BAD_REPOSITORY, "name must not contain"),
        ("%ff", folder("a"), *BAD_ARGUMENT, "UTF-8"),
    ]:
        assert_fails(node.request("PUT", f"/_snapshot/{name}", body), *expected)
    assert node.call("GET", "/_snapshot") == {} and os.listdir(root) == ["remote"]
    assert not list(cluster.folder.glob("*out"))

    node.call("PUT", "/_snapshot/r", folder(f"{root}/a/%2e%2e", compress=True))
    assert (root / "a" / "%2e%2e").is_dir()
    assert node.call("GET", "/_snapshot/r*") == {"r": folder(f"{root}/a/%2e%2e", compress="true")}
    assert list(node.call("POST", "/_snapshot/r/_verify")["nodes"]) == [node.status()["node_id"]]
    for number in range(99):
        node.call("PUT", f"/_snapshot/more{number}?verify=false", folder("a", readonly=True))
    assert_fails(node.request("PUT", "/_snapshot/last", folder("a")), *BAD_ARGUMENT, "at most 100")
    node.call("DELETE", "/_snapshot/more*")
    assert node.call("GET", "/_cat/repositories?format=json") == [{"id": "r", "type": "fs"}]
    rootless = cluster.add_primary()
    assert_fails(rootless.request("PUT", "/_snapshot/r", folder("a")), *BAD_REPOSITORY, "--repository-root")


def test_bad_requests_are_refused_by_name_and_change_nothing(cluster):
    (node,) = snapshots.start(cluster)
    books.add(node, 0, 1)
    books.add(node, 0, 1, index="a" * 40)
    take(node, "s")
    for request, body, *expected in [
        ("PUT backups/s", None, *BAD_NAME, "already exists"),
        ("PUT backups/Upper", None, *BAD_NAME, "lowercase"),
        ("PUT backups/..%2F..%2Fout", None, *BAD_NAME, "must not contain"),
        ("PUT backups/a%0Ab", None, *BAD_NAME, "control"),
        ("PUT backups/_hidden", None, *BAD_NAME, "'_'"),
        ("PUT backups/" + ":" * 86, None, *BAD_NAME, "255 bytes"),
        ("PUT backups/a%00b", None, *BAD_ARGUMENT, "NUL"),
        ("PUT backups/t", {"indices": "books,absent"}, *NO_INDEX, "[absent]"),
        ("PUT backups/t", {"indices": [1]}, *BAD_ARGUMENT, "[indices] must be"),
        ("PUT backups/t", {"indices": ["books"] * 2001}, *BAD_ARGUMENT, "2000 names"),
        ("PUT backups/t", {"feature_states": []}, *BAD_ARGUMENT, "[feature_states]"),
        ("PUT backups/t", {"partial": True}, *BAD_ARGUMENT, "[partial]"),
        ("PUT backups/t", {"metadata": {"a": "b" * 1024}}, 400, "action_request_validation_exception", "metadata"),
        ("PUT backups/t", {"indices": "a" * 300000}, 413, "content_too_large_exception", "at most"),
        ("PUT absent/t", None, *NO_REPOSITORY, "[absent] missing"),
        ("GET absent", None, *NO_REPOSITORY, "[absent] missing"),
        ("DELETE backups,absent", None, *NO_REPOSITORY, "[absent] missing"),
        ("GET backups/s,t", None, *NO_SNAPSHOT, "[backups:t] is missing"),
        ("GET backups/t/_status", None, *NO_SNAPSHOT, "[backups:t] is missing"),
        ("POST backups/t/_restore", None, *NO_SNAPSHOT, "[backups:t] is missing"),
        ("POST backups/..%2Fs/_restore", None, *NO_SNAPSHOT, "is missing"),
    ]:
        method, path = request.split()
        assert_fails(node.request(method, f"/_snapshot/{path}", body), *expected)
    for body, *expected in [
        ({"indices": "absent"}, *NO_INDEX, "[absent]"),
        ({"rename_pattern": "a"}, *BAD_ARGUMENT, "go together"),
        ({"rename_pattern": "(", "rename_replacement": "a"}, *BAD_ARGUMENT, "not a regular expression"),
        ({"rename_pattern": r"(a+)+\d", "rename_replacement": "a"}, *BAD_ARGUMENT, "match limit"),
        ({"to": "$7"}, *BAD_ARGUMENT, "[rename_replacement]"),
        ({"to": "../$0"}, 400, "invalid_index_name_exception", "must not contain"),
        ({"to": "same"}, *NOT_RESTORED, "the same index [same]"),
        ({"to": "new-$0", "index_settings": {"nonsense": 1}}, *BAD_ARGUMENT, "[index.nonsense]"),
    ]:
        assert_fails(try_restore(node, "s", **body), *expected)
    assert names(node, "s,t?ignore_unavailable=true") == names(node) == ["s"] and len(node.call("GET", "/_all")) == 2
    assert take(node, ":" * 85, indices="absent", ignore_unavailable=True)["indices"] == []


def test_damage_in_a_repository_is_named_and_harms_no_node(cluster):
    (source,) = snapshots.start(cluster)
    books.add_tome(source, 0, size=50000)
    take(source, "first")
    (damaged,) = stored_files(cluster)
    flip_bit(damaged)
    node = cluster.add_primary(*snapshots.flags(cluster))
    snapshots.register(node)
    assert_fails(try_restore(node, "first"), *NOT_RESTORED, damaged.name)
    damaged.unlink()
    assert damaged.name in snapshots.wait_for_state(node, "first", "FAILED")["reason"]
    assert try_restore(node, "first", wait=False).json == {"accepted": True}
    wait_health(node, "yellow", "has failed")
    (failed,) = node.call("GET", "/_snapshot/_status")["restores"]
    assert failed["state"] == "FAILED" and damaged.name in failed["reason"]
    assert node.call("GET", "/_all") == {}

    take(source, "second")
    restore(node, "second")
    assert books.contents(node) == books.contents(source)
    wait_green(node)

    (snapshots.root(cluster) / "backups" / "snapshots" / "first").write_text("garbage")
    assert [(each["snapshot"], each["state"]) for each in snapshots.listed(node)] == [
        ("first", "FAILED"), ("second", "SUCCESS")]
    assert_fails(try_restore(node, "first", to="copy"), *NOT_RESTORED, "is damaged")
    node.call("DELETE", "/_snapshot/backups/second")
    assert len(stored_files(cluster)) == 1 and "[first] cannot be read" in node.log()
    node.call("DELETE", "/_snapshot/backups/first")
    assert names(node) == []


def test_a_full_or_absent_repository_fails_the_snapshot_and_nothing_else(cluster):
    with SmallDisk(cluster, "repositories", size="1m"):
        (node,) = snapshots.start(cluster)
        books.create(node)
        books.add(node, 0, 1)
        take(node, "small")
        before = stored_files(cluster)
        books.add(node, 1, 1, index="a-fitting-one")
        books.add_tome(node, 1)
        reply = node.request("PUT", "/_snapshot/backups/large?wait_for_completion=true")
        assert_fails(reply, 500, "snapshot_exception", "the store is full")
        assert names(node) == ["small"]
        assert node.call("PUT", "/_snapshot/backups/large") == {"accepted": True}
        assert "the store is full" in snapshots.wait_for_state(node, "large", "FAILED")["reason"]
        assert stored_files(cluster) == before and names(node) == ["small", "large"]

        place = snapshots.root(cluster) / "backups"
        place.rename(place.with_name("unmounted"))
        assert_fails(node.request("PUT", "/_snapshot/backups/other"), 500, "snapshot_exception", "does not exist")
        assert_fails(node.request("GET", "/_snapshot/backups/_all"), *BAD_REPOSITORY, "does not exist")
        assert_fails(try_restore(node, "small", to="copy"), *NOT_RESTORED, "does not exist")
        assert not place.exists() and snapshots.status(node, "large")["state"] == "FAILED"
        place.with_name("unmounted").rename(place)

        node.call("DELETE", "/_snapshot/backups/large")
        restore(node, "small", to="copy")
        assert names(node) == ["small"] and (node.count("copy"), node.count("books")) == (1, 2)
        wait_green(node)


def test_a_restore_mends_the_nodes_own_damaged_copy_of_a_file(cluster):
    (node,) = snapshots.start(cluster)
    books.create(node)
    books.add_tome(node, 0)
    contents, (name,) = books.contents(node), books.segments(node)
    snapshots.take(node, "sound")
    node.terminate()
    flip_bit(folders.segment_path(node, name))
    node.start()
    snapshots.restore(node, "sound", to="again")
    assert books.contents(node, "again") == books.contents(node) == contents


def test_a_write_does_not_take_the_name_of_an_index_that_is_being_restored(cluster, s3):
    (node,), turnstile = snapshots.start_on_s3(cluster, s3)
    books.create(node)
    books.add(node, 0, 5)
    snapshots.take(node, "one")
    node.call("DELETE", "/books")
    cluster.wait_in_sync(node.restart())
    turnstile.stop_at(f"GET /{s3.name}/{s3.prefix}files/")
    assert snapshots.try_restore(node, "one", wait=False).status == 200
    turnstile.wait()
    refusal = node.request("PUT", "/books/_doc/9", {"n": 9})
    assert refusal.status == 503 and "is being restored" in refusal.text
    turnstile.stop_at(None)
    wait_for(lambda: node.count("books") == 5, "the restore")
