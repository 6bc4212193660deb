"""Replicas follow their primary's indices, and come and go."""

import pytest

from support import books, folders, wait_for
from support.tap import start_tapped


def test_a_replica_follows_through_an_empty_index(cluster):
    primary, replica = cluster.start(replicas=1)
    books.create(primary)
    books.add(primary, 0, 30)
    books.delete(primary, range(30))
    books.wait_until_alike(primary, replica, 0)
    assert books.segments(replica) == set()
    books.add(primary, 20, 25)
    books.wait_until_alike(primary, replica, 25)
    assert books.contents(replica) == {str(number): books.book(number) for number in range(20, 45)}


def test_replicas_that_start_before_their_primary_join_it(cluster):
    primary = cluster.add_primary(start=False)
    replicas = [cluster.add_replica(), cluster.add_replica("--search-only")]
    for replica in replicas:
        wait_for(lambda: primary.address in replica.status()["reason"], "a failed attempt to connect")
        assert replica.status()["health"] == "red"
    primary.start()
    books.create(primary)
    books.add(primary, 0, 30)
    for replica in replicas:
        books.wait_until_alike(primary, replica, 30)
        wait_for(lambda: replica.status()["health"] == "green", "green health")


def test_creation_mapping_changes_and_deletion_are_on_a_replica_when_they_return(cluster):
    primary, replica = cluster.start(replicas=1)
    books.create(primary)
    assert replica.call("GET", "/books") == primary.call("GET", "/books")
    primary.call("PUT", "/books/_mapping", {"properties": {"year": {"type": "integer"}}})
    assert replica.call("GET", "/books/_mapping")["books"]["mappings"]["properties"]["year"] == {"type": "integer"}
    primary.put("books", "1", {"year": 1815}, refresh=True)
    assert replica.count("books", {"range": {"year": {"lt": 1900}}}) == 1
    books.flush(primary, replica)
    assert folders.files(replica)
    primary.call("DELETE", "/books")
    assert replica.request("GET", "/books/_count").status == 404
    wait_for(lambda: not folders.files(replica) and not folders.files(primary), "the files to go")


def test_a_replica_that_was_away_learns_of_deleted_and_recreated_indices(cluster):
    primary, replica = cluster.start(replicas=1)
    for index in ("books", "gone"):
        books.create(primary, index)
        books.add(primary, 0, 10, index=index)
    replica.terminate()
    old_files = folders.files(replica)
    primary.call("DELETE", "/books,gone")
    books.create(primary)
    books.add(primary, 100, 3)
    replica.start()
    books.wait_until_alike(primary, replica, 3)
    assert replica.request("GET", "/gone/_count").status == 404
    wait_for(lambda: not folders.files(replica) & old_files, "the old indices' files to go")


@pytest.mark.parametrize("flags", [[], ["--search-only"]], ids=["member", "search-only"])
def test_without_its_primary_a_replica_gives_the_same_hits_and_scores_also_after_a_restart(cluster, flags):
    primary, replica = cluster.add_primary(), cluster.add_replica(*flags)
    books.create(primary)
    for first in (0, 150, 300):
        books.add(primary, first, 200)
    books.delete(primary, range(0, 500, 10))
    books.wait_until_alike(primary, replica, 450)
    last = books.answers(primary)
    assert all(hits["hits"] for hits, _ in last)
    primary.kill()
    wait_for(lambda: replica.status()["health"] == "red", "the replica to notice")
    assert books.answers(replica) == last
    replica.restart()
    assert books.answers(replica) == last
    assert "out of date" in replica.status()["reason"]


@pytest.mark.parametrize("committed", [True, False], ids=["with a commit", "without one"])
def test_a_killed_replica_serves_its_commit_and_fetches_only_what_it_lacks(cluster, committed):
    primary, replica, tap = start_tapped(cluster)
    books.create(primary)
    books.add(primary, 0, books.FETCHED, padded=True)
    kept, at_commit = set(), books.answers(primary)
    if committed:
        books.flush(primary, replica)
        kept = books.segments(primary)
    books.add(primary, 100, books.FETCHED, padded=True)
    replica.kill()
    books.add(primary, 200, books.FETCHED, padded=True)

    tap.cut()
    tap.frames.clear()
    replica.start()
    if committed:
        assert books.answers(replica) == at_commit
    else:
        assert replica.request("GET", "/books/_count").status == 404
    assert folders.files(replica) == kept and replica.status()["health"] == "red"
    tap.restore()
    books.wait_until_alike(primary, replica, 3 * books.FETCHED)
    assert {frame.message.file.name for frame in tap.delivered("fetch")} == books.segments(primary) - kept


def test_a_small_refresh_needs_no_round_trip(cluster):
    primary, replica, tap = start_tapped(cluster)
    books.create(primary)
    books.add(primary, 0, 10)
    books.delete(primary, [3])
    assert replica.count("books") == 9
    assert tap.delivered("announcement") and not tap.delivered("fetch")


def test_a_search_only_replica_has_no_log_no_vote_and_holds_up_no_write(cluster):
    primary, reader, tap = start_tapped(cluster, "--search-only")
    books.create(primary)
    books.add(primary, 0, 10)
    books.wait_until_alike(primary, reader, 10)
    books.add(reader, 10, 10)
    books.wait_until_alike(primary, reader, 20)

    # It goes on answering heartbeats, but never gets this segment.
    tap.stall(lambda frame: frame.type == "chunk")
    reply = books.add_tome(primary, 20)
    assert reply["_shards"] == {"total": 1, "successful": 1, "failed": 0}
    assert (primary.count("books"), reader.count("books")) == (21, 20)
    tap.release()
    books.wait_until_alike(primary, reader, 21)

    status = reader.status()
    assert (status["role"], status["log"]["votes"]) == ("search-only", False)
    assert primary.status()["counts"] == {"nodes": 2, "members": 1, "in_sync": 1}
    assert not folders.log_files(reader) and not tap.delivered("record")


def test_a_replica_that_is_never_told_to_commit_holds_only_what_it_shows_and_commits_by_itself(cluster):
    primary, replica = cluster.start(replicas=1)
    books.create(primary)
    books.add(primary, 0, books.FETCHED, padded=True)
    committed = replica.status()["commit_position"]
    descriptors, ever = folders.descriptors(replica), set()
    for turn in range(150):
        books.add(primary, turn % 5 * 3, books.FETCHED if turn % 10 == 0 else 4, padded=True)
        ever |= folders.files(replica)
    books.merge(primary)
    books.wait_until_alike(primary, replica, books.FETCHED)
    assert len(ever) > 150

    # A commit that came in the midst of this keeps its files until the next.
    def holds_only_what_it_shows():
        return folders.files(replica) == folders.mapped_files(replica) == books.segments(replica)

    wait_for(holds_only_what_it_shows, "replaced files to be unmapped and deleted", seconds=60)
    wait_for(lambda: folders.descriptors(replica) <= descriptors + 1, "descriptors to be closed")
    wait_for(lambda: replica.status()["commit_position"] > committed, "a commit", seconds=60)
