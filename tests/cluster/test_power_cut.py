"""The nodes' folders are on an ext4 image that is shut down, without a flush of its journal, under writes."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import books, folders, wait_for
from support.disks import Ext4Disk

WRITERS = 4


@pytest.fixture
def disk(cluster):
    with Ext4Disk(cluster) as made:
        yield made


def write_until_the_cut(node, writer, acknowledged):
    """Some writes refresh and some flush, so that the cut meets segments and commits at every stage."""
    with node.client() as client:
        for turn in itertools.count():
            number = writer * 100_000 + turn
            try:
                reply = client.request("PUT", f"/books/_doc/{number}?refresh={str(turn % 5 == 0).lower()}",
                                       books.book(number))
                if reply.status < 300:
                    acknowledged.append(number)
                if writer % WRITERS == 0 and turn % 20 == 10:
                    client.request("POST", "/books/_flush")
            except OSError:
                return


@pytest.mark.parametrize("size", [1, 3], ids=["one node", "three nodes"])
def test_no_acknowledged_write_is_lost_in_a_power_cut(cluster, disk, size):
    nodes = [cluster.add_primary(start=False)] + [cluster.add_replica(start=False) for _ in range(size - 1)]
    for node in nodes:
        disk.hold(node).start()
    cluster.wait_in_sync(*nodes)
    books.create(nodes[0])
    acknowledged, unsynced = [], disk.path / "unsynced"

    for cut in range(3):
        enough = len(acknowledged) + 150 + 37 * cut
        with ThreadPoolExecutor(WRITERS) as pool:
            writers = [pool.submit(write_until_the_cut, nodes[writer % size], cut * WRITERS + writer, acknowledged)
                       for writer in range(WRITERS)]
            try:
                wait_for(lambda: len(acknowledged) >= enough, "writes", seconds=60)
                unsynced.unlink(missing_ok=True)
                unsynced.write_text(f"written before cut {cut}")
            finally:
                disk.cut_power()
        for writer in writers:
            writer.result()
        disk.restore_power()
        assert not unsynced.exists() or unsynced.read_text() != f"written before cut {cut}", "the cut lost nothing"

        for node in nodes[cut % size:] + nodes[:cut % size]:
            node.start()
        cluster.wait_in_sync(*nodes)
        nodes[0].refresh("books")
        found = books.contents(nodes[0])
        assert [number for number in acknowledged if found.get(str(number)) != books.book(number)] == []
        for replica in nodes[1:]:
            books.wait_until_alike(nodes[0], replica, len(found))
            assert books.contents(replica) == found
    assert not any("damaged" in node.log() for node in nodes)
    folders.assert_sound(*nodes)


def test_a_commit_whose_log_has_been_trimmed_outlives_a_power_cut(cluster, disk):
    nodes = [disk.hold(node).start() for node in (cluster.add_primary(start=False), cluster.add_replica(start=False))]
    cluster.wait_in_sync(*nodes)
    books.create(nodes[0])
    books.add(nodes[0], 0, books.LARGE, padded=True)
    books.delete(nodes[0], [7])
    books.flush(*nodes)
    for node in nodes:
        wait_for(lambda: folders.log_size(node) < books.LARGE * books.PADDING, f"{node} to trim its log")
    before = books.answers(nodes[0])
    disk.cut_power()
    disk.restore_power()
    folders.assert_sound(*nodes)
    for node in reversed(nodes):
        assert books.answers(node.start()) == before
