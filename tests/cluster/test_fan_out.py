"""Replicas that feed replicas: relays of large files, and --follow."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import books, wait_for
from support.failover import error_of, wait_green, wait_health
from support.tap import Tap

MB = 1 << 20
HALFWAY = 4 * MB
TOMES = 3
# A cap lengthens the patience with relays, here to 4 s, so that a busy machine makes none of them too slow.
PATIENT = ["--copy-rate", "21mb"]


def start_primary(cluster):
    primary = cluster.add_primary(*PATIENT, proxied=Tap)
    cluster.wait_in_sync(primary)
    books.create(primary)
    return primary


def add_tomes(primary):
    """Each is too small to be relayed, and their merge is not."""
    for number in range(TOMES):
        books.add_tome(primary, number, size=11 * MB // 4)


def merge(primary):
    """Returns the merged file."""
    books.merge(primary)
    primary.refresh("books")
    merged = max((primary.data / "segments").iterdir(), key=lambda path: path.stat().st_size)
    assert merged.stat().st_size > 8 * MB
    return merged


def sent(node, file, caller=None):
    """How many times over."""
    chunks = node.proxy.delivered("chunk", caller)
    return sum(len(frame.payload) for frame in chunks if frame.message.name == file.name) / file.stat().st_size


def is_second_half(frame):
    return frame.type == "chunk" and frame.message.offset >= HALFWAY


def wait_alike(primary, replicas, count=TOMES):
    for replica in replicas:
        books.wait_until_alike(primary, replica, count)


def start_loaded(cluster, members, readers):
    primary = start_primary(cluster)
    add_tomes(primary)
    replicas = [cluster.add_replica(*["--search-only"] * (n >= members), proxied=Tap) for n in range(members + readers)]
    cluster.wait_in_sync(primary, *replicas[:members])
    wait_green(*replicas)
    return primary, replicas


def start_with_relay(cluster):
    """The next search-only replica to come is referred to the relay."""
    primary = start_primary(cluster)
    add_tomes(primary)
    merged = merge(primary)
    relay = cluster.add_replica("--search-only", proxied=Tap)
    wait_alike(primary, [relay])
    return primary, relay, merged


def test_the_primary_sends_a_merge_twice_for_six_replicas_and_small_files_to_each(cluster):
    primary, replicas = start_loaded(cluster, members=2, readers=4)
    merged = merge(primary)
    wait_alike(primary, replicas)
    assert 2 <= sent(primary, merged) < 2.5
    assert sum(sent(replica, merged) for replica in replicas) > 3.5
    books.add_tome(primary, TOMES)
    wait_alike(primary, replicas, TOMES + 1)
    assert {frame.message.name for replica in replicas for frame in replica.proxy.delivered("chunk")} == {merged.name}


def test_a_member_that_dies_while_it_relays_a_merge_costs_no_other_its_place(cluster):
    primary, replicas = start_loaded(cluster, members=4, readers=0)
    logged = len(primary.log())
    for replica in replicas:
        replica.proxy.stall(is_second_half)
    with ThreadPoolExecutor(1) as pool:
        merging = pool.submit(merge, primary)
        relay = wait_for(lambda: next((node for node in replicas if node.proxy.stalled), None), "a relay at work")
        relay.kill()
        relay.proxy.cut()
        for replica in replicas:
            replica.proxy.release()
    others = [replica for replica in replicas if replica is not relay]
    wait_alike(primary, others)
    assert sent(primary, merging.result()) <= 3
    assert any(f"from {relay.address}" in replica.log() for replica in others)
    dropped = [line for line in primary.log()[logged:].splitlines()
               if "no longer in sync" in line or "lost the replica" in line]
    assert dropped and all(relay.address in line for line in dropped)


def test_a_relay_passes_on_what_it_has_so_far_and_its_death_loses_none_of_that(cluster):
    primary = start_primary(cluster)
    add_tomes(primary)
    merged = merge(primary)
    relay = cluster.add_replica("--search-only", proxied=Tap, start=False)
    primary.proxy.stall(lambda frame: is_second_half(frame) and frame.caller == relay.address)
    relay.start()
    primary.proxy.wait_for_stall()
    reader = cluster.add_replica("--search-only")
    wait_for(lambda: sent(relay, merged) == HALFWAY / merged.stat().st_size, "the first half to be passed on")
    relay.kill()
    wait_alike(primary, [reader])
    assert sent(primary, merged, reader) < 0.9


def test_a_stalled_relay_is_left_and_the_copy_goes_on_from_where_it_was(cluster):
    primary, relay, merged = start_with_relay(cluster)
    relay.proxy.stall(is_second_half)
    reader = cluster.add_replica("--search-only")
    wait_alike(primary, [reader])
    assert f"from {relay.address}: it is too slow" in reader.log()
    assert sent(relay, merged) + sent(primary, merged, reader) == pytest.approx(1)


def spoil_bytes(frame):
    frame.payload = frame.payload[::-1]


def spoil_offset(frame):
    frame.message.offset += 1


def withhold_bytes(frame):
    frame.payload = b""


@pytest.mark.parametrize("spoil, complaint", [(spoil_bytes, "checksum mismatch"),
                                              (spoil_offset, "it does not send what is asked for"),
                                              (withhold_bytes, "it has no sound copy")])
def test_a_relay_that_answers_wrongly_is_left(cluster, spoil, complaint):
    primary, relay, merged = start_with_relay(cluster)
    relay.proxy.tamper(lambda frame: is_second_half(frame) and spoil(frame))
    reader = cluster.add_replica("--search-only")
    wait_alike(primary, [reader])
    assert f"from {relay.address}: {complaint}" in reader.log()
    assert (reader.data / "segments" / merged.name).read_bytes() == merged.read_bytes()


def test_members_never_copy_from_a_search_only_replica(cluster):
    primary, reader, merged = start_with_relay(cluster)
    members = []
    for _ in range(2):
        members.append(cluster.add_replica(proxied=Tap))
        cluster.wait_in_sync(primary, *members)
    assert not reader.proxy.delivered("fetch")
    assert sent(members[0], merged, members[1]) == 1


def follow(cluster, *sources, flags=(), **options):
    return cluster.add("replica", "--follow", ",".join(source.address for source in sources), *flags, **options)


def test_a_distant_site_pulls_each_byte_once_and_pre_copies_down_a_chain(cluster):
    primary = start_primary(cluster)
    near = cluster.add_replica("--search-only", proxied=Tap)
    gateway = follow(cluster, near, proxied=Tap)
    second = follow(cluster, gateway, proxied=Tap)
    site = [gateway, second, follow(cluster, gateway), follow(cluster, second)]
    wait_green(near, *site)
    add_tomes(primary)
    wait_alike(primary, site)
    # The merge cannot be shown while this replica lacks its end, so what the site gets meanwhile is a pre-copy.
    primary.proxy.stall(is_second_half)
    with ThreadPoolExecutor(1) as pool:
        merging = pool.submit(merge, primary)
        wait_for(lambda: any(frame.message.offset > 3.5 * MB for frame in second.proxy.delivered("chunk")
                             if frame.message.name in {pre.message.name for pre in second.proxy.delivered("pre_copy")}),
                 "the pre-copy to reach the end of the chain")
        primary.proxy.release()
    wait_alike(primary, site)
    # A range that is in flight when a pre-copy turns urgent is asked for twice.
    assert 1 <= sent(near, merging.result()) < 1.2
    assert near.proxy.passed["down"] < 2.3 * merging.result().stat().st_size
    assert {frame.caller for frame in near.proxy.delivered("hello")} == {gateway.address}
    assert {frame.caller for frame in primary.proxy.delivered("fetch")} == {near.address}


def count_at(node, written, timeout="30s"):
    return node.request("GET", f"/books/_count?wait_for_seq_no={written['_seq_no']}&wait_for_seq_no_timeout={timeout}")


def write_through(follower, number):
    written = follower.put("books", number, books.book(number), refresh=True)
    assert count_at(follower, written).json["count"] == number + 1
    assert follower.get("books", number)["_source"] == books.book(number)


@pytest.mark.parametrize("heir", [1, 2], ids=["the followed replica", "another"])
def test_a_follower_forwards_writes_and_comes_through_a_failover(cluster, heir):
    nodes = cluster.start()
    books.create(nodes[0])
    follower = follow(cluster, nodes[1])
    last = follow(cluster, follower)
    wait_green(last)
    write_through(last, 0)
    nodes[0].kill()
    primary = cluster.promote(*nodes[1:], to=nodes[heir])
    wait_for(lambda: last.status()["primary"] and last.status()["primary"]["address"] == primary.address)
    cluster.wait_in_sync(primary, nodes[3 - heir])
    write_through(last, 1)
    wait_alike(primary, [follower, last], 2)


def test_a_follower_whose_replica_dies_takes_the_next_on_its_list_or_is_unready(cluster):
    primary, first, second = cluster.start()
    books.create(primary)
    books.add(primary, 0, 1)
    wait_green(first)
    flexible, bound = follow(cluster, first, second), follow(cluster, first, flags=["--max-lag", "2s"])
    wait_for(lambda: bound.request("GET", "/_nrtd/ready").status == 200, "it to be ready")
    wait_green(flexible)
    assert f"following the replica {first.address}" in flexible.log()
    first.kill()
    written = primary.put("books", 1, books.book(1), refresh=True)
    assert count_at(flexible, written).json["count"] == 2
    wait_health(bound, "red", "no primary")
    wait_for(lambda: bound.request("GET", "/_nrtd/ready").status == 503, "it to be unready")
    assert error_of(count_at(bound, written, "50ms"))[0] == 503 and bound.count("books") == 1
    first.start()
    assert count_at(bound, written).json["count"] == 2
    wait_for(lambda: bound.request("GET", "/_nrtd/ready").status == 200, "it to be ready again")


def test_a_follower_inherits_the_lag_of_the_replica_that_it_follows(cluster):
    primary = start_primary(cluster)
    near = cluster.add_replica("--search-only")
    follower = follow(cluster, near, flags=["--max-lag", "2s"])
    wait_for(lambda: follower.request("GET", "/_nrtd/ready").status == 200, "it to be ready")
    primary.proxy.stall(lambda frame: frame.type == "chunk")
    books.add_tome(primary, 0)
    wait_for(lambda: follower.request("GET", "/_nrtd/ready").status == 503, "it to be unready")
    assert follower.status()["primary"]["address"] == primary.address and follower.count("books") == 0
    primary.proxy.release()
    wait_for(lambda: follower.request("GET", "/_nrtd/ready").status == 200, "it to be ready again")
    wait_alike(primary, [follower], 1)
