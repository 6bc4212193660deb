"""What travels between nodes: split, compressed, damaged, hostile, or from the wrong cluster."""

import contextlib

import pytest

from support import books, folders, wait_for
from support.tap import Tap, start_tapped
from support.wire import FileClient, file_id, make_frame

BAD_NAMES = ["../x", "../x.seg", "../node", "/x", "", ".", "..", "a/b.seg", "x.seg.tmp", "x" * 60 + ".seg"]


def test_frames_that_arrive_byte_by_byte_give_the_same_result(cluster):
    primary, replica, tap = start_tapped(cluster)
    tap.piece_size = 1
    books.create(primary)
    books.add(replica, 0, 20)
    books.delete(primary, [4, 5])
    books.wait_until_alike(primary, replica, 18)
    tap.piece_size = 1021
    books.add(primary, 20, books.FETCHED, padded=True)
    books.wait_until_alike(primary, replica, 18 + books.FETCHED)
    assert tap.delivered("chunk") and "checksum" not in primary.log() + replica.log()


def test_zstd_shrinks_the_log_and_the_files_on_the_wire(cluster):
    sent = {}
    for mode in ("never", "always"):
        primary = cluster.add_primary("--compress", mode, proxied=Tap)
        books.create(primary)
        for first in (0, 3000):
            books.add(primary, first, 3000)
            if not first:
                replica = cluster.add_replica(primary=primary)
                cluster.wait_in_sync(primary, replica)
        books.wait_until_alike(primary, replica, 6000)
        compressed = {frame.type for frame in primary.proxy.frames if frame.compressed}
        assert compressed >= {"record", "chunk"} if mode == "always" else not compressed
        sent[mode] = primary.proxy.passed["down"]
    assert sent["always"] < 0.7 * sent["never"]


@pytest.mark.parametrize("compress", ["never", "always"])
def test_a_flipped_bit_on_the_wire_is_never_applied(cluster, compress):
    primary, replica = cluster.start(replicas=1, flags=["--compress", compress], proxied=True)
    books.create(primary)
    # In a frame's magic, lengths and checksums; in a log record; in a file's chunk.
    places = [("down", after) for after in (0, 9, 18, 22, 30, 40, 100_000, 300_000)] + [("up", 5), ("up", 35)]
    for turn, (direction, after) in enumerate(places):
        connections = primary.proxy.accepted
        primary.proxy.flip_bit(after, direction)
        books.add(primary, turn * books.FETCHED, books.FETCHED, padded=True)
        wait_for(lambda: primary.proxy.flipped == turn + 1, "the bit to be flipped")
        wait_for(lambda: primary.proxy.accepted > connections, "the connection to be given up")
        books.wait_until_alike(primary, replica, (turn + 1) * books.FETCHED)
        cluster.wait_in_sync(primary, replica)
    expected = {str(number): books.book(number, True) for number in range(len(places) * books.FETCHED)}
    assert books.contents(replica) == expected
    assert "checksum" in replica.log()

    # Its log is as sound as its segments.
    primary.kill()
    replica.restart(kill=True)
    cluster.promote(replica, force=True).refresh("books")
    assert books.contents(replica) == expected


def test_a_request_for_a_file_outside_the_folder_is_refused(cluster):
    primary = cluster.add_primary()
    books.create(primary)
    books.add(primary, 0, 10)
    books.flush(primary)
    path = folders.segment_path(primary, books.segments(primary).pop())
    for place in ("x", "x.seg"):
        (primary.data / place).write_bytes(path.read_bytes())
    for name in BAD_NAMES + [str(path)]:
        with FileClient(primary) as client:
            assert client.fetch({**file_id(path), "name": name}) is None, name
        assert f"invalid file name [{name[:100]}]" in primary.log()
    with FileClient(primary) as client:
        assert client.fetch({**file_id(path), "name": "x.seg"}) == b""
        assert client.fetch(file_id(path)) == path.read_bytes()
        assert client.fetch(file_id(path), offset=1, length=path.stat().st_size) is None


def test_a_primary_that_names_a_file_outside_the_folder_is_refused(cluster):
    primary = cluster.add_primary(proxied=Tap)
    books.create(primary)
    books.add(primary, 0, 10)
    books.flush(primary)
    path = folders.segment_path(primary, books.segments(primary).pop())
    names = [name for name in BAD_NAMES if not name.startswith("/")] + [str(cluster.folder / "x.seg")]
    lies = [(way, name) for name in names for way in ("segment", "attached")]
    replica = cluster.add_replica("--search-only", start=False)

    def lie(frame):
        if frame.type != "announcement" or not frame.message.checkpoint.segments:
            return
        if not hasattr(frame.connection, "lie"):
            frame.connection.lie = lies.pop(0) if lies else (None, None)
        way, name = frame.connection.lie
        if way == "segment":
            frame.message.checkpoint.segments[0].file.name = name
        elif way == "attached":
            frame.message.attached.add(**{**file_id(path), "name": name})
            frame.payload += path.read_bytes()

    primary.proxy.tamper(lie)
    replica.start()
    books.wait_until_alike(primary, replica, 10)
    assert not lies
    for name in names:
        assert f"invalid file name [{name[:100]}]" in replica.log()
    assert folders.files(replica) == {path.name}
    assert not [found for found in cluster.folder.rglob("*") if found.name in ("x", "x.seg", "b.seg")]
    folders.assert_sound(replica)


def test_a_node_of_another_cluster_at_the_primarys_address_is_refused_with_both_ids_in_the_log(cluster):
    primary = cluster.add_primary(proxied=True)
    replica, stranger = cluster.add_replica(), cluster.add_primary()
    for node, count in ((primary, 10), (stranger, 30)):
        books.create(node)
        books.add(node, 0, count)
    books.wait_until_alike(primary, replica, 10)
    ids = [node.status()["cluster_id"] for node in (primary, stranger)]

    proxy, home = primary.proxy, primary.proxy.target
    proxy.target = (home[0], int(stranger.listen.rpartition(":")[2]))
    proxy.disconnect()
    for node in (replica, stranger):
        wait_for(lambda: any(all(one in line for one in ids) for line in node.log().splitlines()),
                 f"both ids in the log of {node}")
    assert replica.count("books") == 10 and replica.status()["cluster_id"] == ids[0]
    assert stranger.status()["counts"]["nodes"] == 1

    proxy.target = home
    cluster.wait_in_sync(primary, replica)


def test_a_replica_gives_signs_of_life_while_a_large_record_trickles_in(cluster):
    primary, replica = cluster.start(replicas=1, proxied=True)
    books.create(primary, **{"translog.durability": "async"})
    proxy, position = primary.proxy, replica.status()["log"]["position"]
    proxy.throttle(20_000)
    start = proxy.passed["down"]
    primary.put("books", 1, {"padding": "x" * 2_000_000})
    wait_for(lambda: proxy.passed["down"] > start + 5000, "the record to be under way")
    connections = proxy.accepted
    for _ in range(3):
        told = proxy.passed["up"]
        wait_for(lambda: proxy.passed["up"] > told, "a sign of life", seconds=8)
    assert proxy.accepted == connections and replica.status()["log"]["position"] == position
    proxy.restore()
    primary.refresh("books")
    books.wait_until_alike(primary, replica, 1)


def test_a_replica_holds_a_limited_number_of_bytes_of_announcements(cluster):
    primary, replica, tap = start_tapped(cluster, "--search-only")
    lacking = [{"file": {"name": "t1_0.seg", "length": 1000}}]
    connection = tap.delivered("welcome")[-1].connection
    tap.stall(lambda frame: frame.connection is connection and frame.type == "heartbeat")
    tap.wait_for_stall()
    flood = make_frame("announcement", checkpoint={"index_name": "flood", "mapping": " " * 15_000_000,
                                                   "position": 10 ** 9, "segments": lacking})
    with contextlib.suppress(OSError):
        for index in range(1, 19):
            flood.message.checkpoint.index_id = index
            connection.client.sendall(flood.encode())
    wait_for(lambda: "wait to be shown" in replica.log(), "it to refuse them")
    tap.release()
    books.create(primary)
    books.add(primary, 0, 10)
    books.wait_until_alike(primary, replica, 10)
