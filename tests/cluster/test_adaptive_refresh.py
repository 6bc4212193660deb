"""A replica that is behind climbs through the history in steps that fit its budget."""

from dataclasses import dataclass

import pytest

from support import books, folders, wait_for
from support.history import NEVER, retain, steps_of
from support.tap import Tap

UNIT = 32 << 10
# Five units, and room for what a file has besides its document.
BUDGET = f"{int(5.5 * UNIT) >> 10}kb"
# What each of seven checkpoints writes, as {id: units}; 0 deletes. Each document is a segment.
CHANGES = [{"a": 1}, {"a": 2}, {"b": 2}, {"c": 1}, {"d": 1}, {"c": 1, "e": 3}, {"c": 3, "d": 0}]


@dataclass
class Checkpoint:
    id: str
    sizes: dict
    contents: dict


def new_units(old, new):
    return round(sum(size for name, size in new.sizes.items() if name not in old.sizes) / UNIT)


def write_checkpoint(primary, number):
    for doc_id, units in CHANGES[number - 1].items():
        if units:
            padding = books.padding(units * UNIT, f"{number}{doc_id}")
            primary.put("books", doc_id, {"n": number, "padding": padding}, refresh=True)
        else:
            books.delete(primary, [doc_id])
    entry = retain(primary, "books")
    sizes = {name: folders.segment_path(primary, name).stat().st_size for name in books.segments(primary)}
    return Checkpoint(entry["id"], sizes, books.contents(primary))


class FromPrimary:
    def __init__(self, cluster):
        self.cluster, self.primary = cluster, cluster.add_primary(proxied=Tap)

    def add_replica(self, budget, has_log=False):
        return self.cluster.add_replica("--refresh-budget", budget, *["--search-only"] * (not has_log))

    def publish(self):
        pass

    def withhold(self, name):
        self.primary.proxy.stall(lambda frame: frame.type == "chunk" and frame.message.name == name)


class FromStore:
    def __init__(self, cluster):
        self.cluster, self.folder, self.hidden = cluster, cluster.folder / "store", None
        self.folder.mkdir()
        self.primary = cluster.add_primary("--remote", f"file://{self.folder}")

    def add_replica(self, budget, has_log=False):
        return self.cluster.add("replica", "--remote", f"file://{self.folder}", "--refresh-budget", budget)

    def publish(self):
        self.primary.call("POST", "/_flush")
        wait_for(lambda: self.primary.status()["remote"]["up_to_date"], "the upload")

    def withhold(self, name):
        """In place of the last one."""
        aside = self.cluster.folder / "aside"
        if self.hidden:
            aside.rename(self.hidden)
        self.hidden = name and next(self.folder.glob(f"files/*-{name}"))
        if self.hidden:
            self.hidden.rename(aside)


def wait_on(replica, checkpoint):
    wait_for(lambda: books.segments(replica) == checkpoint.sizes.keys(), f"{replica} to show {checkpoint.id}")
    assert books.contents(replica) == checkpoint.contents


def segment_files(replica):
    """On disk, or still mapped."""
    return {name for name in folders.files(replica) | folders.mapped_files(replica) if name.endswith(".seg")}


def largest_new_file(old, new):
    return max(new.sizes.keys() - old.sizes.keys(), key=new.sizes.get)


@pytest.mark.parametrize("make_source", [FromPrimary, FromStore], ids=["primary", "store"])
def test_each_step_goes_to_the_newest_checkpoint_that_fits(cluster, make_source):
    source = make_source(cluster)
    primary = source.primary
    books.create(primary, **NEVER)
    at = {1: write_checkpoint(primary, 1)}
    source.publish()
    fitting, crashing = source.add_replica(BUDGET), source.add_replica(BUDGET, has_log=True)
    cramped, unbounded = source.add_replica("1kb"), source.add_replica("none")
    for replica in (fitting, crashing, cramped, unbounded):
        wait_on(replica, at[1])
        replica.terminate()
    for number in range(2, 8):
        at[number] = write_checkpoint(primary, number)
    source.publish()
    assert [new_units(at[1], at[to]) for to in (7, 6, 5, 4)] == [10, 9, 6, 5]
    assert [new_units(at[4], at[7]), new_units(at[4], at[6]), new_units(at[6], at[7])] == [6, 5, 3]

    def path_of(replica):
        """The checkpoints between the first and the last that it stepped to, each with its new units."""
        between = {at[number].id: number for number in range(2, 7)}
        return [(between[step], round(size / UNIT)) for step, size in steps_of(replica, "books") if step in between]

    empty = source.add_replica("1kb")
    for replica, path in [(fitting.start(), [(4, 5), (6, 5)]), (unbounded.start(), []), (empty, []),
                          (cramped.start(), [(2, 2), (3, 2), (4, 1), (5, 1), (6, 4)])]:
        wait_on(replica, at[7])
        assert path_of(replica) == path, replica
    wait_for(lambda: segment_files(fitting) == at[7].sizes.keys(), "the old files to be freed", 20)

    # It is stopped in the midst of each later step, and killed there.
    for reached, heading_for in [(4, 6), (6, 7)]:
        source.withhold(largest_new_file(at[reached], at[heading_for]))
        wait_on(crashing.start(), at[reached])
        allowed = at[reached].sizes.keys() | at[heading_for].sizes.keys()
        wait_for(lambda: segment_files(crashing) <= allowed, "the old files to be freed", 20)
        assert crashing.status()["health"] != "green" and primary.status()["counts"]["in_sync"] == 1
        crashing.kill()
    source.withhold(None)
    wait_on(crashing.start(), at[7])
    wait_for(lambda: crashing.status()["health"] == "green", "it to be current")
    assert path_of(crashing) == path_of(fitting)
    folders.assert_sound(crashing, fitting)
