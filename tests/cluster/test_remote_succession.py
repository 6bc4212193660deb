"""The remote store passes to a new primary: by a promotion, or by --recover after the loss of every node."""

import shutil

import pytest

from support import books, folders, nrtctl, remote, wait_for


def start_three(cluster, store, *flags, via=None):
    """`via` is for the primary alone."""
    primary = remote.add_primary(cluster, store, *flags, via=via, proxied=True)
    replicas = [remote.add_replica(cluster, store, primary, *flags) for _ in range(2)]
    cluster.wait_in_sync(primary, *replicas)
    return primary, *replicas


def everything_in(store):
    return {key: store.read(key) for key in store.keys()}


def test_a_cluster_is_recovered_from_the_store_and_goes_on(cluster, store):
    lost = remote.add_primary(cluster, store)
    books.add(lost, 0, 20)
    remote.upload(lost)
    follower = remote.add_follower(cluster, store)
    books.wait_until_alike(lost, follower, 20)
    answers, old_id = books.answers(lost), lost.status()["cluster_id"]
    books.add(lost, 100, 5)
    remote.destroy(lost)

    before = everything_in(store)
    primary = remote.add(cluster, store, "primary", start=False)
    assert "--recover" in remote.refusal(primary) and everything_in(store) == before
    primary.command.append("--recover")
    cluster.wait_in_sync(primary.start())
    assert "recovered index [books] up to _seq_no 19" in primary.log()
    assert books.answers(primary) == answers and primary.status()["cluster_id"] != old_id

    replica = remote.add_replica(cluster, store, primary)
    cluster.wait_in_sync(primary, replica)
    assert primary.put("books", 20, books.book(20), refresh=True)["_seq_no"] == 20
    remote.upload(primary)
    for node in (replica, follower):
        books.wait_until_alike(primary, node, 21)
    assert set(before) < set(store.keys()) and len(set(remote.file_names(store))) == len(store.keys("files/"))

    # The flag may stay on the command line.
    books.add(primary, 21, 1)
    cluster.wait_in_sync(primary.restart(kill=True), replica)
    primary.refresh("books")
    assert primary.count("books") == 22


def test_a_recovery_names_a_damaged_object_and_can_be_tried_again(cluster, folder):
    lost = remote.add_primary(cluster, folder)
    books.add(lost, 0, 5)
    books.add_tome(lost, 5)
    remote.upload(lost)
    contents = books.contents(lost)
    remote.destroy(lost)
    key = remote.largest_object(folder)
    sound = remote.damage(folder, key)
    primary = remote.add(cluster, folder, "primary", "--recover", start=False)
    assert key in remote.refusal(primary)
    folder.write(key, sound)
    remote.wait_contents(primary.start(), contents)
    folders.assert_sound(primary)


def test_the_store_of_another_cluster_is_never_written_to(cluster, folder):
    owner, stranger = remote.add_primary(cluster, folder), cluster.add_primary()
    books.add(owner, 0, 5)
    remote.upload(owner)
    owner.kill()
    before = everything_in(folder)
    stranger.command += ["--remote", folder.url, "--remote-grace", "1ms"]
    cluster.wait_in_sync(stranger.restart())
    stranger.put("books", 1, {"n": 1})
    books.flush(stranger)
    remote.wait_error(stranger, "cluster")
    stranger.terminate()
    assert everything_in(folder) == before


def test_a_primary_on_an_old_copy_of_its_folder_leaves_the_store_alone_until_it_is_forced(cluster, folder):
    primary = remote.add_primary(cluster, folder, "--remote-grace", "1ms")
    books.add(primary, 0, 5)
    then = books.contents(primary)
    primary.terminate()
    shutil.copytree(primary.data, cluster.folder / "copy")
    cluster.wait_in_sync(primary.start())
    books.add(primary, 5, 5)
    remote.upload(primary)
    primary.terminate()
    remote.destroy(primary)
    shutil.copytree(cluster.folder / "copy", primary.data)

    before = everything_in(folder)
    for _ in range(2):
        primary.restart(kill=True)
        wait_for(lambda: primary.status()["role"] == "primary", "it to lead")
        remote.wait_error(primary, "an old copy of its folder")
    assert everything_in(folder) == before
    assert nrtctl("promote", "--force", primary.url).returncode == 0
    remote.upload(primary)
    remote.wait_contents(remote.add_follower(cluster, folder), then)


def test_a_primary_given_up_for_lost_leaves_the_recovered_store_alone(cluster, folder):
    old = remote.add_primary(cluster, folder, "--remote-grace", "1ms")
    books.add(old, 0, 5)
    remote.upload(old)
    old.pause()
    new = remote.add(cluster, folder, "primary", "--recover")
    cluster.wait_in_sync(new)
    books.add(new, 5, 5)
    remote.upload(new)

    # It is a quorum by itself, and would no longer need the files that both have.
    old.resume()
    books.add(old, 100, 1)
    books.merge(old)
    books.flush(old)
    remote.wait_error(old, "cluster")
    old.terminate()
    remote.wait_contents(remote.add_follower(cluster, folder), books.contents(new))


@pytest.mark.parametrize("late", ["files", "manifests"])
def test_a_deposed_primary_neither_replaces_nor_removes_its_successors_data(cluster, s3, late):
    proxy = remote.tripwire(cluster, s3)
    a, b, c = start_three(cluster, s3, "--remote-grace", "1ms", via=proxy)
    books.add_tome(a, 0)
    remote.upload(a)
    # It is deposed with an upload under way, which arrives after its successor's.
    proxy.before_request(f"PUT [^ ]*/{late}/", proxy.hold)
    books.add(a, 1, 1)
    books.merge(a)
    books.flush(a)
    wait_for(lambda: proxy.tripped, "the upload to begin")
    a.pause()
    a.proxy.hold()
    assert cluster.promote(b, c, to=b) is b
    books.add(b, 2, 3)
    remote.upload(b)
    contents = books.contents(b)
    c.kill()
    b.terminate()
    manifest = s3.keys("manifests/")[-1]
    needed = {key: s3.read(key) for key in s3.keys("files/") if key.encode() in s3.read(manifest)}
    assert needed

    before = set(s3.keys(late))
    a.resume()
    proxy.restore()
    remote.wait_error(a, "a later primary")
    a.kill()
    assert set(s3.keys(late)) > before
    assert s3.keys("manifests/")[-1] == manifest and needed == {key: s3.read(key) for key in needed}
    remote.wait_contents(remote.add_follower(cluster, s3), contents)


def history(node):
    return node.call("GET", "/books/_history")["checkpoints"]


def test_a_successor_uploads_only_what_is_new_and_rolls_back_to_what_only_the_store_has(cluster, store):
    a, b, c = start_three(cluster, store)
    a.call("PUT", "/books/_settings", {"index.history.turnover": "1mb"})
    books.add_tome(a, 0)
    (entry,) = wait_for(lambda: [entry for entry in history(a) if entry["docs"] == 1], "a retained checkpoint")
    then = books.contents(a)
    a.call("PUT", "/books/_settings", {"index.history.turnover": "1gb"})
    books.add(a, 1, 5)
    books.merge(a)
    remote.upload(a)
    remote.destroy(a)

    assert cluster.promote(b, c, to=b) is b
    books.add(b, 6, 1)
    remote.upload(b)
    assert len(set(remote.file_names(store))) == len(store.keys("files/"))
    assert [other["held"] for other in history(b) if other["id"] == entry["id"]] == [False]

    b.call("POST", "/books/_rollback", {"checkpoint": entry["id"]})
    remote.upload(b)
    for node in (b, c, remote.add_follower(cluster, store)):
        remote.wait_contents(node, then)


def test_two_primaries_with_one_term_and_restart_count_overwrite_nothing(cluster, folder):
    """A forced promotion can lead to that, and so can a copy of a primary's folder."""
    primary = remote.add_primary(cluster, folder)
    primary.terminate()
    twin = remote.add(cluster, folder, "primary", start=False)
    shutil.copytree(primary.data, twin.data)
    before, written = set(folder.keys()), []
    for node in (primary, twin):
        cluster.wait_in_sync(node.start())
        remote.wait_no_lag(node)
        node.kill()
        written.append(set(folder.keys()) - before)
        # As if they were still on their way when the other looks.
        for key in written[-1]:
            folder.remove(key)
    assert all(written) and not written[0] & written[1]
