"""The command line, start-up and stopping, and what gets installed."""

import re
import resource
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support import BUILD, ROOT, nrtctl, nrtd, wait_for


def assert_fails_with_one_line(result, status, *words):
    assert (result.returncode, result.stdout) == (status, "")
    assert len(result.stderr.splitlines()) == 1 and result.stderr.startswith("nrtd: "), result.stderr
    assert all(word in result.stderr for word in words), result.stderr


@pytest.mark.parametrize("program", [nrtd, nrtctl])
def test_help_and_version_go_to_standard_output(program):
    version = re.search(r"\bversion: '([\d.]+)'", (ROOT / "meson.build").read_text())[1]
    result = program("--version")
    assert (result.returncode, result.stdout, result.stderr) == (0, f"{program.__name__} {version}\n", "")
    result = program("--help")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith(f"Usage: {program.__name__} ")


@pytest.mark.parametrize("program", [nrtd, nrtctl])
def test_every_flag_is_documented(program):
    manual = (ROOT / "docs" / "command-line.md").read_text()
    flags = set(re.findall(r"--[a-z-]+", program("--help").stdout))
    assert len(flags) >= 5 and [flag for flag in flags if flag not in manual] == []


@pytest.mark.parametrize("arguments, cause", [
    (["primary", "--bogus"], "unknown flag --bogus"),
    (["primary", "--http", "two\nlines:1"], "two\\x0alines"),
    (["primary", "--listen", "0.0.0.0:9300"], "--advertise"),
    (["replica"], "--primary"),
    (["leader"], "'primary' or 'replica'"),
])
def test_a_bad_command_line_writes_nothing(tmp_path, arguments, cause):
    assert_fails_with_one_line(nrtd(*arguments, "--data", tmp_path / "data"), 2, cause)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("flag", ["--http", "--listen"])
def test_a_taken_port_writes_nothing(cluster, flag):
    node, port = cluster.add_primary(start=False), cluster.port()
    node.command[node.command.index(flag) + 1] = port.address
    with port.listen():
        assert_fails_with_one_line(nrtd(*node.command[1:]), 1, flag, port.address, "in use")
    assert not node.data.exists()


def test_a_locked_folder_is_left_to_its_owner(cluster):
    owner = cluster.add_primary()
    owner.put("books", "1", {"title": "Emma"})
    result = nrtd("primary", "--data", owner.data, "--http", cluster.port().address, "--listen", cluster.port().address)
    assert_fails_with_one_line(result, 1, str(owner.data), "locked")
    assert owner.restart(kill=True).get("books", "1")["found"]


def test_a_file_in_place_of_the_folder_is_named(cluster):
    node = cluster.add_primary(start=False)
    node.data.write_text("mine")
    assert_fails_with_one_line(nrtd(*node.command[1:]), 1, str(node.data), "Not a directory")
    assert node.data.read_text() == "mine"


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_in_order_under_writes(cluster, how):
    node, acknowledged = cluster.add_primary(), []

    def write(writer):
        with node.client() as client, pytest.raises(OSError):
            for number in range(10**9):
                reply = client.request("PUT", f"/books/_doc/{writer}-{number}", {"n": number})
                assert reply.status in (201, 500, 503), reply
                if reply.status == 201:
                    acknowledged.append(f"{writer}-{number}")

    with node.client() as idle, ThreadPoolExecutor(4) as pool:
        idle.call("GET", "/")
        writers = [pool.submit(write, writer) for writer in range(4)]
        try:
            wait_for(lambda: len(acknowledged) > 100, "writes")
            node.terminate(how)
        finally:
            node.kill()
    for writer in writers:
        writer.result()
    node.start().refresh("books")
    assert node.count("books", {"ids": {"values": acknowledged}}) == len(acknowledged)


def test_it_raises_its_descriptor_limit_and_ignores_the_signals_of_failed_writes(cluster):
    node = cluster.add_primary(start=False)
    node.command = ["sh", "-c", 'ulimit -S -n 64 && exec "$@"', "sh", *node.command]
    soft, hard = resource.prlimit(node.start().process.pid, resource.RLIMIT_NOFILE)
    assert soft == hard > 64
    ignored = int(re.search(r"SigIgn:\s*(\w+)", Path(f"/proc/{node.process.pid}/status").read_text())[1], 16)
    assert all(ignored >> (number - 1) & 1 for number in (signal.SIGPIPE, signal.SIGXFSZ))


def test_a_client_at_the_replication_port_is_dropped(cluster):
    node = cluster.add_primary()
    with pytest.raises(ConnectionError), socket.create_connection(node.listen.split(":"), 10) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\nAccept: */*\r\n\r\n")
        if connection.recv(100) == b"":
            raise ConnectionResetError
    assert node.put("books", "1", {"title": "Emma"})["result"] == "created"


def test_nodes_meet_over_ipv6(cluster):
    try:
        cluster.port("::1")
    except OSError:
        pytest.skip("this machine has no IPv6 loopback address")
    primary, replica = cluster.start(replicas=1, host="::1")
    replica.put("books", "1", {"title": "Emma"}, refresh=True)
    assert replica.count("books") == 1
    assert replica.status()["primary"]["http_url"] == primary.url


def test_the_installed_programs_need_nothing_from_the_checkout(cluster, tmp_path):
    stage = tmp_path / "stage"
    subprocess.run(["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir", stage], check=True)
    installed = {path.name: path for path in stage.rglob("*") if path.is_file()}
    assert sorted(installed) == ["nrtctl", "nrtd"]
    libraries = {name: subprocess.check_output(["ldd", path], text=True) for name, path in installed.items()}
    assert "libcurl" in libraries["nrtctl"] and "libcurl" not in libraries["nrtd"]
    assert not any(str(BUILD) in listing or "not found" in listing for listing in libraries.values())

    node = cluster.add_primary(start=False)
    node.command[0] = str(installed["nrtd"])
    node.start().put("books", "1", {"title": "Emma"})
    assert "books" in subprocess.check_output([installed["nrtctl"], "status", node.url], text=True, cwd="/")
    shutil.rmtree(stage)
