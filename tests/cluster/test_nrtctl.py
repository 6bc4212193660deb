"""What nrtctl prints, and which node it picks."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from support import nrtctl, wait_for


def rows_of(output, first_title):
    titles, *rows = next(block for block in output.split("\n\n") if block.startswith(first_title)).splitlines()
    return [dict(zip(titles.split(), row.split(), strict=True)) for row in rows]


@pytest.fixture
def scripted(cluster):
    """Makes HTTP servers that report a given status, for states that real nodes are slow to reach."""
    servers = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = json.dumps(self.server.status).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.server.posts.append(self.path)
            self.do_GET()

    def make(log=(1, 1, 1), votes=True, **fields):
        port = cluster.port()
        server = HTTPServer((port.host, port.number), Handler)
        server.url, server.posts = f"http://{port.address}", []
        server.status = {"node_id": "1", "cluster_id": "c", "role": "replica", "term": 1, "health": "green",
                         "log": dict(zip(("term", "restarts", "position"), log), votes=votes), **fields}
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        servers.append(server)
        return server

    yield make
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.mark.parametrize("arguments, cause", [
    ([], "name a command"),
    (["stats"], "unknown command 'stats'"),
    (["status", "--force"], "no flag --force"),
    (["promote"], "usage: nrtctl promote"),
    (["promote", "--to"], "--to needs a URL"),
    (["check", "a", "b"], "usage: nrtctl check DIR"),
])
def test_a_bad_command_line_is_one_line(arguments, cause):
    result = nrtctl(*arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_status_through_a_replica_shows_the_primarys_table(cluster):
    nodes = cluster.start()
    nodes[0].put("books", "1", {}, refresh=True)
    result = nrtctl("status", nodes[1].http)
    assert (result.returncode, result.stderr) == (0, "")
    assert "health    green\n" in result.stdout and f"primary   {nodes[0].url}\n" in result.stdout
    assert "3 of 3 members; a write needs 2" in result.stdout
    rows = {row["URL"]: row for row in rows_of(result.stdout, "NODE")}
    for node, role in zip(nodes, ["primary", "replica", "replica"]):
        row = rows[node.url]
        assert (row["NODE"], row["ADDRESS"]) == (node.status()["node_id"], node.address)
        assert (row["ROLE"], row["IN-SYNC"], row["LAG-OPS"]) == (role, "yes", "0")
        assert "-" not in row.values()
    assert [row["INDEX"] for row in rows_of(result.stdout, "INDEX")] == ["books"]
    assert json.loads(nrtctl("status", "--json", nodes[1].url + "/").stdout)["http_url"] == nodes[0].url


def test_status_falls_back_to_the_nodes_own_view(cluster):
    primary, replica = cluster.start(replicas=1)
    primary.kill()
    wait_for(lambda: replica.status()["primary"] is None, "the replica to notice")
    result = nrtctl("status", replica.url)
    assert result.returncode == 0 and "own view" in result.stderr and "primary   none\n" in result.stdout
    result = nrtctl("status", primary.url)
    assert (result.returncode, result.stdout) == (1, "") and primary.url in result.stderr


def test_a_nodes_text_cannot_steer_the_terminal(scripted):
    result = nrtctl("status", scripted(role="primary", reason="\x1b[2J\nforged").url)
    assert "\\x1b[2J\\x0aforged" in result.stdout


def test_promote_leaves_a_working_primary_and_replaces_a_dead_one(cluster):
    nodes = cluster.start()
    term = nodes[0].status()["term"]
    assert cluster.promote(*reversed(nodes)) is nodes[0] and nodes[0].status()["term"] == term
    nodes[0].kill()
    promoted = cluster.promote(*nodes)
    assert promoted.status()["term"] > term and promoted.put("books", "1", {})["result"] == "created"


def test_promote_passes_on_a_refusal(cluster):
    nodes = cluster.start()
    nodes[0].kill()
    nodes[1].kill()
    result = nrtctl("promote", nodes[2].url)
    assert result.returncode == 1 and nodes[1].address in result.stderr and "force" in result.stderr
    assert nodes[2].status()["role"] == "replica"
    assert cluster.promote(nodes[2], force=True) is nodes[2]


@pytest.mark.parametrize("worse, better", [
    ({"log": (9, 9, 9), "votes": False}, {}),
    ({"log": (1, 9, 9)}, {"log": (2, 1, 1)}),
    ({"log": (1, 1, 9)}, {"log": (1, 2, 1)}),
    ({}, {"log": (1, 1, 2)}),
    ({"log": (9, 9, 9), "role": "search-only"}, {"votes": False}),
    ({"role": "primary", "health": "red", "term": 7}, {"log": (1, 1, 2)}),
    ({"role": "primary", "term": 6}, {"log": (1, 1, 2)}),
])
def test_promote_picks_the_best_log(scripted, worse, better):
    servers = [scripted(**worse), scripted(**better), scripted(log=(0, 0, 0), votes=False, term=7)]
    result = nrtctl("promote", *(server.url for server in servers))
    assert result.stdout.splitlines()[-1] == servers[1].url
    assert [server.posts for server in servers] == [[], ["/_nrtd/promote?force=false&known_term=7"], []]


def test_promote_refuses_a_search_only_node_and_mixed_clusters(scripted):
    member, reader, stranger = scripted(), scripted(role="search-only"), scripted(cluster_id="d")
    for arguments, cause in [(["--to", reader.url, member.url], "search-only"), ([reader.url], "no node"),
                             ([member.url, stranger.url], "different clusters")]:
        result = nrtctl("promote", *arguments)
        assert result.returncode == 1 and cause in result.stderr
    assert member.posts == reader.posts == stranger.posts == []


def test_forget_removes_a_dead_member(cluster):
    primary, replica, gone = cluster.start()
    gone.kill()
    result = nrtctl("forget", "no such&member", primary.url)
    assert result.returncode == 1 and "no such&member" in result.stderr
    wait_for(lambda: primary.status()["counts"]["in_sync"] == 2, "the primary to notice")
    result = nrtctl("forget", gone.address, replica.url)
    assert (result.returncode, result.stdout) == (0, f"{gone.address} is no longer a member\n")
    assert primary.status()["counts"]["members"] == 2


def test_check_passes_only_a_sound_stopped_folder(cluster, tmp_path):
    node = cluster.add_primary()
    node.bulk("books", {number: {"n": number} for number in range(100)}, refresh=True)
    result = nrtctl("check", node.data)
    assert result.returncode == 1 and "locked" in result.stderr
    node.terminate()
    result = nrtctl("check", node.data)
    assert result.returncode == 0 and result.stdout

    segment = max((node.data / "segments").iterdir(), key=lambda path: path.stat().st_size)
    content = bytearray(segment.read_bytes())
    content[len(content) // 2] ^= 1
    segment.write_bytes(content)
    result = nrtctl("check", node.data)
    assert result.returncode == 1 and segment.name in result.stdout + result.stderr
    assert nrtctl("check", tmp_path / "absent").returncode == 1 and not (tmp_path / "absent").exists()


def test_status_shows_the_remote_stores_lag_and_why_it_fails(cluster, tmp_path):
    store = tmp_path / "store"
    store.mkdir()
    primary, replica = cluster.start(replicas=1, flags=["--remote", f"file://{store}"])

    def write_and_wait(count, *texts):
        primary.bulk("docs", dict.fromkeys(range(count), {}))
        primary.call("POST", "/_flush")
        wait_for(lambda: all(text in nrtctl("status", replica.url).stdout for text in texts), texts)

    write_and_wait(1, f"remote    file://{store} has the last commit; lag 0 operations, 0b")
    store.rename(tmp_path / "elsewhere")
    store.touch()
    write_and_wait(3, "lacks the last commit; lag 3 operations", "failing: ", "Not a directory")
