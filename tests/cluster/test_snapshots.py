"""Taking, listing, deleting and restoring snapshots."""

import threading
from concurrent.futures import ThreadPoolExecutor

from support import books, nrtctl, snapshots, wait_for
from support.failover import hits_of
from support.snapshots import assert_fails, names, restore, status, stored_files, take, try_restore


def test_a_snapshot_is_restored_on_every_node_and_in_another_cluster(cluster):
    primary, *replicas = nodes = snapshots.start(cluster, replicas=2)
    books.create(primary, max_result_window=20000)
    books.add(primary, 0, books.FETCHED, padded=True)
    books.delete(primary, [3, 4])
    primary.call("POST", "/books/_bulk?cursor=row-99", '{"index": {"_id": "99"}}\n{"n": 99}\n')
    primary.put("other", 1, {"n": 1})
    taken = take(replicas[0], "monday", metadata={"by": "ops"})
    assert (taken["state"], taken["indices"], taken["metadata"]) == ("SUCCESS", ["books", "other"], {"by": "ops"})
    assert taken["shards"] == {"total": 2, "successful": 2, "failed": 0}
    assert snapshots.listed(replicas[1]) == [taken]
    hits, answers = hits_of(primary, "books"), books.answers(primary)
    assert "99" in hits and len(hits) == books.FETCHED - 1

    books.delete(primary, range(10))
    assert_fails(try_restore(primary, "monday"), 500, "snapshot_restore_exception", "[books] because an open index")
    restored = restore(replicas[1], "monday", indices=["b*"], rename_pattern=r"(\w)ooks", rename_replacement="$1-old",
                       index_settings={"index.refresh_interval": "5s"}, ignore_index_settings="index.max_*")
    assert restored == {"snapshot": "monday", "indices": ["b-old"],
                        "shards": {"total": 1, "successful": 1, "failed": 0}}
    settings = primary.call("GET", "/b-old/_settings")["b-old"]["settings"]["index"]
    assert settings["refresh_interval"] == "5s" and "max_result_window" not in settings
    primary.call("DELETE", "/books")
    restore(primary, "monday", indices="books")
    for node in nodes:
        assert hits_of(node, "books") == hits and books.answers(node) == answers
        assert books.contents(node, "b-old") == books.contents(node)
    assert primary.call("GET", "/books/_cursor")["cursor"] == "row-99"
    assert primary.put("books", 0, {"n": 0})["_seq_no"] > max(hit["_seq_no"] for hit in hits.values())
    take(primary, "twins", indices="books,b-old")

    stranger = cluster.add_primary(*snapshots.flags(cluster))
    snapshots.register(stranger, readonly=True)
    assert restore(stranger, "monday")["indices"] == ["books", "other"]
    stranger.restart(kill=True)
    cluster.wait_in_sync(stranger)
    assert hits_of(stranger, "books") == hits and stranger.count("other") == 1
    for method, path in ("PUT", "tuesday"), ("DELETE", "monday"), ("POST", "_cleanup"):
        assert_fails(stranger.request(method, f"/_snapshot/backups/{path}"), 500, "repository_exception", "readonly")


def test_snapshots_are_incremental_and_report_what_they_store(cluster):
    def stored():
        return {"file_count": len(stored_files(cluster)),
                "size_in_bytes": sum(path.stat().st_size for path in stored_files(cluster))}

    (node,) = snapshots.start(cluster)
    books.create(node)
    books.add_tome(node, 0, size=100000)
    take(node, "s1")
    first = stored()
    assert status(node, "s1")["stats"]["total"] == status(node, "s1")["stats"]["incremental"] == first
    books.add(node, 1, 1)
    take(node, "s2")
    take(node, "s3")
    both, stats = stored(), status(node, "s2")["indices"]["books"]["stats"]
    assert stats["total"] == both and stats["incremental"] == {key: both[key] - first[key] for key in both}
    assert 0 < stats["incremental"]["size_in_bytes"] < first["size_in_bytes"] / 10
    rows = node.call("GET", "/_cat/snapshots/backups?format=json&bytes=b&h=id,status,indices,size,incremental_size")
    assert rows[2] == {"id": "s3", "status": "SUCCESS", "indices": "1", "size": str(both["size_in_bytes"]),
                       "incremental_size": "0"}
    assert names(node, "s*,-s2") == ["s1", "s3"] and names(node, "_current") == []

    assert_fails(node.request("DELETE", "/_snapshot/backups/s1,s9"), 404, "snapshot_missing_exception", "s9]")
    node.call("DELETE", "/_snapshot/backups/s2,s3")
    assert names(node) == ["s1"] and stored() == first
    files = snapshots.root(cluster) / "backups" / "files"
    old, young = (files / f"{time}-{'0' * 16}-5-s1_0.seg" for time in (1000000000000, 9000000000000))
    for stray in old, young:
        stray.write_text("stray")
    assert node.call("POST", "/_snapshot/backups/_cleanup") == {"results": {"deleted_bytes": 5, "deleted_blobs": 1}}
    node.call("DELETE", "/_snapshot/backups/*")
    assert stored_files(cluster) == [young]


def test_a_backup_during_indexing_and_merging_restores_to_exactly_one_checkpoint(cluster):
    """Write k puts "n": k into document k % 50, so a state is a prefix of the writes, or it is torn."""
    primary, replica = snapshots.start(cluster, replicas=1)
    books.create(primary, **{"refresh_interval": "5ms", "merge.policy.segments_per_tier": 2})
    acknowledged, stop = [0], threading.Event()

    def write():
        while not stop.is_set():
            batch = range(acknowledged[0], acknowledged[0] + 7)
            primary.bulk("books", {k % 50: {"n": k, "padding": books.padding(500, k)} for k in batch})
            acknowledged[0] = batch.stop

    def merge():
        while not stop.is_set():
            books.merge(primary)

    least = []
    with ThreadPoolExecutor() as pool:
        work = [pool.submit(write), pool.submit(merge)]
        try:
            for number in range(5):
                wait_for(lambda: acknowledged[0] > max(least, default=0) + 60, "more writes")
                least.append(acknowledged[0])
                take(replica, f"s{number}")
        finally:
            stop.set()
    for each in work:
        each.result()
    for number, before in enumerate(least):
        restore(primary, f"s{number}", to=f"copy{number}")
        hits = hits_of(replica, f"copy{number}").values()
        end = max(hit["_source"]["n"] for hit in hits) + 1
        assert end >= before and end % 7 == 0
        assert [(hit["_source"]["n"], hit["_seq_no"]) for hit in hits] == [(k, k) for k in range(end - 50, end)]


def test_on_s3_a_slow_snapshot_shows_its_progress_holds_up_nothing_and_can_be_aborted(cluster, s3):
    (primary, replica), turnstile = snapshots.start_on_s3(cluster, s3, replicas=1)
    books.create(primary)
    books.add(primary, 0, 5)
    turnstile.stop_at(f"PUT /{s3.name}/{s3.prefix}files/")
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(replica.request, "PUT", "/_snapshot/backups/slow?wait_for_completion=true")
        turnstile.wait()
        books.add(replica, 5, 5)
        assert replica.call("PUT", "/_snapshot/backups/next") == {"accepted": True}
        books.add(replica, 10, 5)
        books.merge(replica)
        assert [each["state"] for each in snapshots.listed(replica, "_current")] == ["IN_PROGRESS"] * 2
        running = replica.call("GET", "/_snapshot/_status")["snapshots"][0]
        assert (running["snapshot"], running["state"], running["repository"]) == ("slow", "STARTED", "backups")
        assert running["stats"]["incremental"]["size_in_bytes"] > running["stats"]["processed"]["size_in_bytes"] == 0
        again = primary.request("PUT", "/_snapshot/backups/slow")
        assert_fails(again, 400, "invalid_snapshot_name_exception", "progress")
        for number in range(30):
            primary.call("PUT", f"/_snapshot/backups/queued{number}", {"indices": "none*"})
        assert_fails(primary.request("PUT", "/_snapshot/backups/more"), 429, "rejected_execution_exception")
        deletion = pool.submit(replica.call, "DELETE", "/_snapshot/backups/slow,queued*")
        assert_fails(slow.result(), 500, "snapshot_exception", "aborted")
        turnstile.stop_at(None)
        deletion.result()
    assert names(replica) == ["next"] and s3.keys("snapshots/") == ["snapshots/next"]

    primary.call("DELETE", "/books")
    primary.restart()
    cluster.wait_in_sync(primary, replica)
    turnstile.stop_at(f"GET /{s3.name}/{s3.prefix}files/")
    assert try_restore(replica, "next", wait=False).json == {"accepted": True}
    turnstile.wait()
    assert "being restored" in primary.status()["reason"]
    assert replica.call("GET", "/_snapshot/_status")["restores"] == [
        {"repository": "backups", "snapshot": "next", "index": "books", "state": "STARTED"}]
    assert_fails(primary.request("DELETE", "/_snapshot/backups/next"), 409, "concurrent_snapshot_execution_exception")
    assert_fails(try_restore(primary, "next"), 500, "snapshot_restore_exception", "being restored already")
    turnstile.stop_at(None)
    wait_for(lambda: replica.count("books") == 10, "the restore")

    absent = primary.request("PUT", "/_snapshot/absent", {"type": "s3", "settings": {"bucket": "absent"}})
    assert_fails(absent, 500, "repository_verification_exception", "bucket")
    turnstile.stop_at(f"PUT /{s3.name}/{s3.prefix}files/")
    books.add(primary, 20, 1)
    with ThreadPoolExecutor() as pool:
        handed_over = pool.submit(take, replica, "handed-over")
        turnstile.wait()
        cluster.promote(primary, replica, to=replica)
        turnstile.stop_at(None)
        assert handed_over.result()["state"] == "SUCCESS"
    restore(primary, "handed-over", to="copy")
    assert primary.count("copy") == 11

    turnstile.stop_at(f"PUT /{s3.name}/{s3.prefix}files/")
    books.add(replica, 21, 1)
    replica.call("PUT", "/_snapshot/backups/unfinished")
    turnstile.wait()
    replica.terminate()


def test_nrtctl_registers_takes_lists_restores_and_deletes(cluster):
    def run(*arguments):
        result = nrtctl(*arguments, node.url)
        assert result.returncode == 0, result
        return result.stdout

    (node,) = cluster.start(replicas=0, flags=snapshots.flags(cluster))
    books.add(node, 0, 5)
    books.add(node, 0, 2, index="other")
    run("snapshot", "register", "backups", "some where/50%")
    assert (snapshots.root(cluster) / "some where" / "50%").is_dir()
    assert "2 indices" in run("snapshot", "take", "backups", "café:1")
    said = run("snapshot", "take", "backups", "two", "--index", "books")
    assert "1 index, " in said and " 0b are new" in said
    header, first, second = (line.split() for line in run("snapshot", "list", "backups").splitlines())
    assert header == ["SNAPSHOT", "STATE", "STARTED", "SIZE", "ADDED", "INDICES"]
    assert first[:2] + first[5:] == ["café:1", "SUCCESS", "books,other"] and first[3] == first[4] != second[4] == "0b"
    assert run("restore", "backups", "café:1", "--index=books", "--as", "$1copy") == "restored $1copy\n"
    assert books.contents(node, "$1copy") == books.contents(node)
    run("snapshot", "delete", "backups", "café:1")
    run("snapshot", "register", "backups", "some where/50%", "--readonly")
    for arguments, code, cause in [
        (["restore", "backups", "two"], 1, "already exists"),
        (["restore", "backups", "two", "--index", "none*"], 1, "nothing was restored"),
        (["snapshot", "take", "backups", "three"], 1, "readonly"),
        (["snapshot", "delete", "backups", ""], 1, "not the name"),
        (["snapshot", "list", "nowhere"], 1, "[nowhere] missing"),
        (["snapshot", "frobnicate"], 2, "--help"),
        (["restore", "backups", "two", "--as="], 2, "--as needs"),
    ]:
        result = nrtctl(*arguments, node.url)
        assert result.returncode == code and cause in result.stderr, result
    assert names(node) == ["two"]
