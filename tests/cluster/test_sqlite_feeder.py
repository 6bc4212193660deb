"""examples/sqlite-feeder."""

import re
import sqlite3
import subprocess
import sys

import pytest

from support import ROOT, snapshots, wait_for
from support.history import NEVER, cursor_of, retain, rollback
from support.programs import run

FEEDER = ROOT / "examples" / "sqlite-feeder"


class Library:
    def __init__(self, node, path):
        self.node, self.database = node, sqlite3.connect(path, isolation_level=None)
        self.arguments = [FEEDER, path, 'odd "books"', "docs", "--url", node.url, "--rows", "7"]
        self.change("CREATE TABLE {} (id INTEGER PRIMARY KEY, title TEXT, year)")
        for number in range(20):
            self.change(f"INSERT INTO {{}} VALUES ({number}, 'Book {number}', {1800 + number})")
        node.call("PUT", "/docs", {"settings": NEVER})

    def change(self, *statements):
        for statement in statements:
            rows = self.database.execute(statement.format('"odd ""books"""')).fetchall()
        return rows

    def run(self):
        return run(sys.executable, *self.arguments, "--once")

    def feed(self):
        """How many changes it sent."""
        result = self.run()
        assert result.returncode == 0 and self.is_in_step(), result
        return sum(map(int, re.findall(r"sent (\d+)", result.stdout)))

    def is_in_step(self):
        self.node.refresh("docs")
        found = {hit["_id"]: hit["_source"] for hit in self.node.search("docs", {"size": 100})["hits"]["hits"]}
        rows = self.change("SELECT * FROM {}")
        return found == {str(row[0]): dict(zip(("id", "title", "year"), row)) for row in rows}


@pytest.fixture
def library(cluster, tmp_path):
    return Library(snapshots.start(cluster)[0], tmp_path / "a library?.db")


def test_it_sends_each_change_once_and_after_a_rollback_or_a_restore_just_what_is_missing(library):
    assert library.feed() == 20
    entry = retain(library.node)
    library.change("INSERT INTO {} VALUES (20, 'Émile', NULL)", "UPDATE {} SET year = 1 WHERE id = 3",
                   "UPDATE OR IGNORE {} SET year = 2 WHERE id = 3", "UPDATE {} SET id = 40 WHERE id = 4",
                   "DELETE FROM {} WHERE id = 5", "REPLACE INTO {} VALUES (6, 'Emma', 1815)")
    assert [library.feed(), library.feed()] == [6, 0]
    rollback(library.node, entry)
    assert not library.is_in_step() and library.feed() == 6

    snapshots.take(library.node, "monday")
    library.change("UPDATE {} SET title = 'Old' WHERE id < 2")
    assert library.feed() == 2
    library.node.call("DELETE", "/docs")
    snapshots.restore(library.node, "monday")
    assert not library.is_in_step() and library.feed() == 2
    library.node.call("DELETE", "/docs")
    assert library.feed() == 22


def test_a_running_feeder_outlasts_a_crash_and_notices_a_rollback(library):
    node = library.node
    with subprocess.Popen([sys.executable, *library.arguments, "--interval", "0.02"]) as feeder:
        try:
            wait_for(library.is_in_step, "the first rows")
            entry = retain(node)
            # An entry is listed while its commit is still under way.
            node.call("POST", "/_flush")
            node.kill()
            library.change("DELETE FROM {} WHERE id < 10")
            node.start()
            wait_for(library.is_in_step, "the deletions")
            assert rollback(node, entry)["operations_undone"] == 10
            wait_for(library.is_in_step, "the deletions again")
            assert feeder.poll() is None
        finally:
            feeder.kill()


def test_it_stops_at_a_refused_row_and_at_a_cursor_that_is_not_its_own(library):
    library.feed()
    cursor = cursor_of(library.node)
    library.change("UPDATE {} SET year = 'unknown' WHERE id = 3", "DELETE FROM {} WHERE id = 4")
    result = library.run()
    assert result.returncode == 1 and "row '3' was refused" in result.stderr and cursor_of(library.node) == cursor
    library.change("UPDATE {} SET year = 1900 WHERE id = 3")
    assert library.feed() == 2
    for other, cause in [("kafka:7", "something else feeds it"), (cursor + "00", "ahead of the database")]:
        library.node.bulk("docs", {"x": {}}, cursor=other)
        result = library.run()
        assert result.returncode == 1 and cause in result.stderr and not result.stdout
