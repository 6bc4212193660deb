"""What a primary puts in the remote store, and how it bears a store that fails."""

import pytest

from support import books, folders, remote, wait_for
from support.disks import SmallDisk
from support.failover import wait_green, wait_health
from support.s3 import SECRET


def test_each_file_is_uploaded_once_also_across_a_restart(cluster, store):
    primary = remote.add_primary(cluster, store)
    books.add_tome(primary, 0)
    remote.upload(primary)
    first = set(store.keys("files/"))
    books.add(primary, 1, 3)
    remote.upload(primary)
    second = set(store.keys("files/"))
    cluster.wait_in_sync(primary.restart())
    books.add(primary, 4, 3)
    remote.upload(primary)
    assert set() < first < second < set(store.keys("files/"))
    names = remote.file_names(store)
    assert len(names) == len(set(names)) and folders.files(primary) <= set(names)


def assert_lags_and_catches_up(cluster, store, primary, cause, mend):
    books.add_tome(primary, 0, size=3 << 20)
    books.flush(primary)
    if cause:
        remote.wait_error(primary, cause)
        wait_health(primary, "yellow", cause)
    books.add(primary, 1, 9)
    books.flush(primary)
    status = remote.wait_remote(primary, lambda status: status["lag_seconds"] > 0, "its lag")
    assert status["url"] == store.url and not status["up_to_date"]
    assert status["lag_operations"] == 10 and status["lag_bytes"] > 3 << 20 and primary.count("books") == 10

    mend()
    status = remote.wait_no_lag(primary)
    assert (status["lag_bytes"], status["lag_seconds"], status["error"]) == (0, 0, None)
    wait_green(primary)
    remote.wait_contents(remote.add_follower(cluster, store), books.contents(primary))


def test_an_absent_folder_only_makes_uploads_lag(cluster, folder):
    primary = remote.add_primary(cluster, folder)
    remote.upload(primary)
    away = folder.path.rename(cluster.folder / "away")
    assert_lags_and_catches_up(cluster, folder, primary, "folder does not exist", lambda: away.rename(folder.path))


def test_a_full_folder_only_makes_uploads_lag(cluster):
    with SmallDisk(cluster) as disk:
        folder = remote.Folder(disk.path / "store")
        primary = remote.add_primary(cluster, folder)
        remote.upload(primary)
        disk.fill(leaving=1 << 20)
        assert_lags_and_catches_up(cluster, folder, primary, "the store is full", disk.make_room)


def test_a_store_that_is_full_of_unused_objects_makes_its_own_room(cluster):
    with SmallDisk(cluster) as disk:
        folder = remote.Folder(disk.path / "store")
        primary = remote.add_primary(cluster, folder, "--remote-grace", "1s")
        remote.upload(primary)
        primary.pause()
        folder.path.joinpath("files").mkdir(exist_ok=True)
        disk.fill()
        # As an upload leaves it that no manifest came to name.
        disk.ballast.rename(folder.path / "files/1-1-0000000000000000-t1_0.seg")
        primary.resume()
        books.add_tome(primary, 0)
        remote.upload(primary)
        assert "the store is full" in primary.log()


def test_a_file_that_is_damaged_before_its_upload_holds_up_only_its_own_index(cluster, folder):
    primary = remote.add_primary(cluster, folder)
    books.add(primary, 0, 3)
    remote.upload(primary)
    then, old = books.contents(primary), books.segments(primary)
    away = folder.path.rename(cluster.folder / "away")
    books.add_tome(primary, 3)
    primary.terminate()
    (name,) = (name for name in folders.files(primary) - old if name.endswith(".seg"))
    folders.flip_bit(folders.segment_path(primary, name))
    away.rename(folder.path)
    primary.start()
    wait_for(lambda: primary.request("PUT", "/other/_doc/1?refresh=true", {"n": 1}).status < 300, "a write")
    primary.call("POST", "/other/_flush")
    follower = remote.add_follower(cluster, folder)
    remote.wait_contents(follower, {"1": {"n": 1}}, "other")
    remote.wait_contents(follower, then)
    assert not remote.wait_error(primary, name)["up_to_date"]


@pytest.mark.parametrize("fault, cause", [("cut", "cannot reach the server"), ("hold", None)])
def test_a_server_that_fails_in_mid_upload_only_makes_uploads_lag(cluster, s3, fault, cause):
    proxy = remote.tripwire(cluster, s3)
    primary = remote.add_primary(cluster, s3, via=proxy)
    remote.upload(primary)
    proxy.after(1 << 20, "up", getattr(proxy, fault))
    assert_lags_and_catches_up(cluster, s3, primary, cause, lambda: (wait_for(lambda: proxy.tripped), proxy.restore()))


def test_a_stalled_upload_does_not_hold_up_a_stop_and_is_made_after_the_restart(cluster, s3):
    proxy = remote.tripwire(cluster, s3)
    primary = remote.add_primary(cluster, s3, via=proxy)
    proxy.after(100_000, "up", proxy.hold)
    books.add_tome(primary, 0)
    books.flush(primary)
    wait_for(lambda: proxy.tripped, "the upload to stall")
    # The client would give up by itself, but only after a second connection had stalled too.
    connections = proxy.accepted
    primary.terminate()
    assert proxy.accepted == connections
    proxy.disconnect()
    proxy.restore()
    remote.wait_no_lag(primary.start())
    remote.wait_contents(remote.add_follower(cluster, s3), books.contents(primary))


def test_wrong_credentials_are_named_and_harm_no_local_data(cluster, s3):
    primary = remote.add_primary(cluster, s3)
    books.add(primary, 0, 5)
    remote.upload(primary)
    primary.environment["AWS_SECRET_ACCESS_KEY"] = f"{SECRET}-not"
    cluster.wait_in_sync(primary.restart())
    books.add(primary, 5, 5)
    books.flush(primary)
    remote.wait_error(primary, "wrong credentials")
    assert primary.count("books") == 10 and SECRET not in primary.log() + str(primary.status())
    folders.assert_sound(primary)


@pytest.mark.parametrize("fault, cause", [
    ({"AWS_SECRET_ACCESS_KEY": ""}, "no credentials: AWS_SECRET_ACCESS_KEY"),
    ({"AWS_ACCESS_KEY_ID": "nobody"}, "wrong credentials"),
    ({}, "the bucket does not exist"),
])
def test_an_empty_primary_does_not_start_on_a_store_that_it_cannot_read(cluster, s3, fault, cause):
    s3.client.delete_bucket(Bucket=s3.name)
    primary = remote.add(cluster, s3, "primary", start=False)
    primary.environment.update(fault)
    line = remote.refusal(primary)
    assert cause in line and s3.url in line


def test_libcurl_is_loaded_only_for_a_bucket(cluster, folder, s3):
    for store in (folder, s3):
        with open(f"/proc/{remote.add_primary(cluster, store).process.pid}/maps") as maps:
            assert ("libcurl" in maps.read()) == (store is s3)


def test_a_missing_libcurl_is_named(cluster, s3):
    for name in ("libcurl.so.4", "libcurl-gnutls.so.4"):
        (cluster.folder / name).touch()
    primary = remote.add(cluster, s3, "primary", start=False)
    primary.environment["LD_LIBRARY_PATH"] = str(cluster.folder)
    assert "S3 needs libcurl" in remote.refusal(primary)


def test_old_objects_go_after_the_grace_period(cluster, store):
    primary = remote.add_primary(cluster, store, "--remote-grace", "100ms")
    for number in range(3):
        books.add(primary, number, 1)
        remote.upload(primary)
    books.merge(primary)
    remote.upload(primary)
    wait_for(lambda: set(remote.file_names(store)) == folders.files(primary) and len(store.keys("manifests/")) == 1,
             "the clean-up")
    remote.wait_contents(remote.add_follower(cluster, store), books.contents(primary))
