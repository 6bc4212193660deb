"""Replicas that start from the remote store, or follow nothing else."""

import pytest

from support import books, folders, remote, wait_for


def test_with_no_lag_the_store_alone_has_every_flushed_document(cluster, store):
    primary = remote.add_primary(cluster, store)
    books.add(primary, 0, 300)
    books.delete(primary, range(0, 300, 7))
    books.add(primary, 301, 50, refresh=False)
    books.create(primary, "other")
    size = (1 if isinstance(store, remote.Folder) else 17) << 20  # in a bucket, a multipart object
    large = {"padding": books.padding(size)}
    primary.put("other", 1, large)
    remote.upload(primary)
    primary.refresh("books")
    contents, answers = books.contents(primary), books.answers(primary)
    assert len(contents) == 307 and len(store.read(remote.largest_object(store))) > size
    remote.destroy(primary)

    follower = remote.add_follower(cluster, store)
    remote.wait_contents(follower, contents)
    remote.wait_contents(follower, {"1": large}, "other")
    assert books.answers(follower) == answers
    assert follower.request("PUT", "/books/_doc/1", {"n": 1}).status == 503
    folders.assert_sound(follower)


def test_a_follower_takes_each_commit_and_downloads_only_what_is_new(cluster, store):
    follower = remote.add_follower(cluster, store)
    primary = remote.add_primary(cluster, store)
    books.add_tome(primary, 0)
    primary.put("other", 1, {"n": 1})
    remote.upload(primary)
    books.wait_until_alike(primary, follower, 1)
    before = follower.status()["remote"]["downloaded_bytes"]

    books.add(primary, 1, 10)
    books.delete(primary, [3])
    primary.call("DELETE", "/other")
    remote.upload(primary)
    books.wait_until_alike(primary, follower, 10)
    wait_for(lambda: follower.request("GET", "/other/_count").status == 404, "the index to go")
    assert 0 < follower.status()["remote"]["downloaded_bytes"] - before < before / 10


def test_a_follower_restarts_on_its_own_files_while_the_store_is_absent(cluster, folder):
    primary = remote.add_primary(cluster, folder)
    books.add(primary, 0, 10)
    remote.upload(primary)
    follower = remote.add_follower(cluster, folder)
    books.wait_until_alike(primary, follower, 10)
    folder.path.rename(cluster.folder / "away")
    remote.wait_error(follower.restart(), "folder does not exist")
    assert books.answers(follower) == books.answers(primary)


def test_a_new_replica_takes_the_bulk_from_the_store_and_the_rest_from_the_primary(cluster, store):
    primary = remote.add_primary(cluster, store, proxied=True)
    books.add_tome(primary, 0, size=4 << 20)
    remote.upload(primary)
    books.add_tome(primary, 1, size=300_000)
    replica = remote.add_replica(cluster, store, primary)
    cluster.wait_in_sync(primary, replica)
    books.wait_until_alike(primary, replica, 2)
    assert replica.status()["remote"]["downloaded_bytes"] > 4 << 20
    assert 300_000 < primary.proxy.passed["down"] < 2 << 20


@pytest.mark.parametrize("fault", ["damaged", "missing", "stalled"])
def test_a_new_replica_turns_to_the_primary_when_the_store_fails_it(cluster, s3, fault):
    primary, proxy = remote.add_primary(cluster, s3), remote.tripwire(cluster, s3)
    books.add_tome(primary, 0)
    remote.upload(primary)
    key = remote.largest_object(s3)
    if fault == "damaged":
        remote.damage(s3, key)
    elif fault == "missing":
        s3.remove(key)
    else:
        proxy.after(100_000, "down", proxy.hold)
    replica = remote.add_replica(cluster, s3, primary, via=proxy)
    cluster.wait_in_sync(primary, replica)
    books.wait_until_alike(primary, replica, 1)
    assert proxy.tripped if fault == "stalled" else key in replica.log()
    folders.assert_sound(replica)


def test_a_follower_moves_on_when_the_clean_up_takes_what_it_is_downloading(cluster, s3):
    primary, proxy = remote.add_primary(cluster, s3, "--remote-grace", "100ms"), remote.tripwire(cluster, s3)
    for number in range(2):
        books.add_tome(primary, number)
    remote.upload(primary)
    old = set(s3.keys("files/"))
    proxy.after(200_000, "down", proxy.hold)
    follower = remote.add_follower(cluster, s3, via=proxy)
    wait_for(lambda: proxy.tripped, "the download to begin")

    books.add(primary, 2, 1)
    books.merge(primary)
    remote.upload(primary)
    wait_for(lambda: not old & set(s3.keys("files/")), "the clean-up")
    proxy.disconnect()
    proxy.restore()
    books.wait_until_alike(primary, follower, 3)
    remote.wait_remote(follower, lambda status: not status["error"], "no error")
    folders.assert_sound(follower)


@pytest.mark.parametrize("kind", ["file", "manifest"])
def test_a_damaged_object_is_named_and_a_follower_keeps_what_it_has(cluster, store, kind):
    primary = remote.add_primary(cluster, store)
    books.add(primary, 0, 10)
    remote.upload(primary)
    follower = remote.add_follower(cluster, store)
    books.wait_until_alike(primary, follower, 10)
    answers = books.answers(follower)
    follower.terminate()

    books.add_tome(primary, 10)
    remote.upload(primary)
    contents = books.contents(primary)
    primary.kill()
    key = remote.largest_object(store) if kind == "file" else store.keys("manifests/")[-1]
    sound = remote.damage(store, key)
    remote.wait_error(follower.start(), key)
    assert books.answers(follower) == answers
    store.write(key, sound)
    remote.wait_contents(follower, contents)
    folders.assert_sound(follower)
