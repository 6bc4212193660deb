"""Moving to and from etcd, reaching it, and what is kept in it."""

import subprocess
from pathlib import Path

import pytest

from support import etcd as with_etcd
from support import holds_for, nrtd, wait_for
from support.etcd import Etcd, id_of, wait_mode, wait_recorded, wait_trouble
from support.failover import assert_all_have, numbered, others, start, wait_primary


def refusal(cluster, *flags):
    """What a primary on an empty folder says as it fails to start."""
    node = cluster.add_primary(*flags, start=False).start(wait=False)
    assert node.process.wait(30) == 1, node.log()
    return node.log()


def test_rolling_restarts_turn_it_on_and_off(cluster, etcd):
    nodes = start(cluster)
    nodes[0].bulk("docs", numbered(0, 2))
    wait_mode("manual", *nodes)

    def roll(primary, change):
        for node in (*others(nodes, primary), primary):
            node.command = change(node.command)
            node.restart()
            primary = wait_primary(*nodes)
            cluster.wait_in_sync(primary, *others(nodes, primary))
        return primary

    primary = roll(nodes[0], lambda command: command + ["--etcd", etcd.url])
    wait_recorded(primary, *others(nodes, primary))
    primary = roll(primary, lambda command: command[:-2])
    wait_mode("manual", *nodes)
    etcd.kill()
    primary.kill()
    successor = cluster.promote(*others(nodes, primary))
    assert_all_have(cluster, [successor, *others(nodes, primary, successor)], numbered(0, 2))


def test_two_clusters_share_an_etcd_under_different_prefixes(cluster, etcd):
    clusters = {prefix: with_etcd.start(cluster, etcd.url, "--etcd-prefix", prefix, count=2)
                for prefix in ("/one", "/one/two/")}
    states = [etcd.state(prefix.rstrip("/")) for prefix in clusters]
    assert states[0]["cluster_id"] != states[1]["cluster_id"]
    for state, nodes in zip(states, clusters.values()):
        assert sorted(state["in_sync"]) == sorted(map(id_of, nodes))


def test_an_idle_cluster_writes_nothing_to_etcd(cluster, etcd):
    with_etcd.start(cluster, etcd.url, count=2)

    def quiet():
        length = etcd.log_length()
        holds_for(lambda: etcd.log_length() == length, "etcd's log is as it was", 2.5)
        return True

    wait_for(quiet, "a lease's time without a write")


@pytest.mark.parametrize("fault", ["dead", "paused"])
def test_a_failing_endpoint_costs_no_lease(cluster, etcd, fault):
    way = cluster.proxy(etcd.address)
    urls = f"http://{way.address},{etcd.url}"
    (a,) = with_etcd.start(cluster, urls, count=1)
    lease = etcd.ctl("lease", "list")
    way.cut() if fault == "dead" else way.hold()
    cluster.wait_in_sync(a, cluster.add("replica", "--etcd", urls))
    holds_for(lambda: etcd.value("/nrtd/lease") == id_of(a), "it has the lease", 2.5)
    assert etcd.ctl("lease", "list") == lease


def test_proxy_variables_are_ignored(cluster, etcd):
    node = cluster.add_primary("--etcd", etcd.url, start=False)
    node.environment |= dict.fromkeys(["http_proxy", "all_proxy"], f"http://{cluster.port().address}")
    node.environment |= dict.fromkeys(["no_proxy", "NO_PROXY"], "")
    wait_recorded(node.start())


def certificate(folder, name):
    """Signed by itself, so it is its own authority."""
    cert, key = folder / f"{name}.crt", folder / f"{name}.key"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                    "-subj", f"/O={name}", "-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key],
                   check=True, capture_output=True)
    return cert, key


def test_tls_with_a_client_certificate(cluster, tmp_path):
    (server, server_key), (client, key) = certificate(tmp_path, "server"), certificate(tmp_path, "client")
    # The gateway calls etcd with the server's certificate.
    trusted = tmp_path / "trusted.crt"
    trusted.write_text(server.read_text() + client.read_text())
    etcd = Etcd(cluster, "--cert-file", server, "--key-file", server_key, "--client-cert-auth", "--trusted-ca-file",
                trusted, scheme="https", client_flags=["--cacert", server, "--cert", client, "--key", key]).start()
    identity = ["--etcd-cert", client, "--etcd-key", key]
    with_etcd.start(cluster, etcd.url, "--etcd-ca", server, *identity, count=2)
    assert "certificate" in refusal(cluster, "--etcd", etcd.url, "--etcd-ca", client, *identity)
    assert etcd.url in refusal(cluster, "--etcd", etcd.url, "--etcd-ca", server)
    assert "--etcd-ca" in refusal(cluster, "--etcd", etcd.url, "--etcd-ca", tmp_path / "missing")


def test_credentials_are_renewed_and_never_shown(cluster, etcd, tmp_path):
    right, wrong = tmp_path / "right", tmp_path / "wrong"
    right.write_bytes(b'se"same\r\n')
    wrong.write_text("barley")
    flags = ["--etcd-user", "nrtd", "--etcd-password-file"]
    (a,) = with_etcd.start(cluster, etcd.url, *flags, right, count=1)
    for command in ["user add root:root", "user grant-role root root", 'user add nrtd:se"same', "role add nrtd",
                    "role grant-permission nrtd --prefix readwrite /nrtd/", "user grant-role nrtd nrtd",
                    "auth enable"]:
        etcd.ctl(*command.split())
    b = cluster.add("replica", "--etcd", etcd.url, *flags, right)
    wait_recorded(a, b)

    # Setting a password ends the user's tokens.
    etcd.ctl("--user", "root:root", "user", "passwd", "nrtd", "--interactive=false", stdin='se"same\n')
    b.kill()
    wait_recorded(a)

    assert "invalid user ID or password" in refusal(cluster, "--etcd", etcd.url, *flags, wrong)
    assert "needs --etcd-user" in refusal(cluster, "--etcd", etcd.url)
    assert "permission denied" in refusal(cluster, "--etcd", etcd.url, "--etcd-prefix", "/other", *flags, right)
    wrong.write_text("barley\nwheat\n")
    assert "not one line" in refusal(cluster, "--etcd", etcd.url, *flags, wrong)
    shown = "".join(node.log() for node in cluster.nodes) + Path(f"/proc/{a.process.pid}/cmdline").read_text()
    assert 'se"same' not in shown and "barley" not in shown


def test_garbage_in_the_keys_is_reported_and_loses_nothing(cluster, etcd):
    a, b = with_etcd.start(cluster, etcd.url, count=2)
    state = etcd.value("/nrtd/state")
    for n, (garbage, cause) in enumerate([("x" * 70_000, "at most"), ("x" * 300_000, "longer than"),
                                          ("{not JSON", "state"), ("a\0b", "not text")]):
        etcd.ctl("put", "/nrtd/state", stdin=garbage)
        wait_trouble(a, cause)
        a.put("docs", n, {"n": n})
        assert etcd.value("/nrtd/state") == garbage
    etcd.ctl("put", "/nrtd/state", state)
    etcd.ctl("put", "/nrtd/lease", "nobody")
    wait_for(lambda: etcd.value("/nrtd/lease") == id_of(a), "the primary to take its lease back")
    assert_all_have(cluster, [a, b], numbered(0, 4))


@pytest.mark.parametrize("flags, cause", [
    ("--etcd 127.0.0.1:1", "is not http://HOST:PORT"),
    ("--etcd http://127.0.0.1:1,", "is not http://HOST:PORT"),
    ("--etcd http://127.0.0.1:1/v3", "is not http://HOST:PORT"),
    ("--etcd http://me:barley@127.0.0.1:1", "takes no credentials"),
    ("--etcd " + ",".join(["http://127.0.0.1:1"] * 10), "more than 9"),
    ("--etcd http://127.0.0.1:1 --follow 127.0.0.1:1", "--etcd or --follow"),
    ("--etcd http://127.0.0.1:1 --etcd-ca ca", "is for https://"),
    ("--etcd https://127.0.0.1:1 --etcd-cert cert", "go together"),
    ("--etcd http://127.0.0.1:1 --etcd-user me", "go together"),
    ("--etcd-prefix /mine", "needs --etcd"),
])
def test_flags_that_do_not_fit_are_refused(tmp_path, flags, cause):
    result = nrtd("replica", "--data", tmp_path / "data", *flags.split())
    assert result.returncode == 2 and cause in result.stderr and "barley" not in result.stderr, result
