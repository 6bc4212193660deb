"""Cluster tests run real nrtd processes on loopback. NRTD_BUILD names the build folder (default: build)."""

import pytest

pytest.register_assert_rewrite("support")

from support import Cluster  # noqa: E402
from support.etcd import Etcd  # noqa: E402
from support.remote import Folder  # noqa: E402
from support.s3 import Bucket, Launcher  # noqa: E402


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        config.add_cleanup(Launcher().close)


def pytest_collection_finish(session):
    """The S3 server comes up while other tests run."""
    if not session.config.option.collectonly and any("s3" in item.fixturenames for item in session.items):
        Launcher.wake()


@pytest.fixture
def s3():
    """A new bucket on the one S3 server of the run."""
    return Bucket()


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "the store")


@pytest.fixture(params=["folder", "s3"])
def store(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def cluster(tmp_path):
    """Ends every process afterwards, and fails on a crash, an assertion or a sanitizer's report."""
    with Cluster(tmp_path) as made:
        yield made


@pytest.fixture
def etcd(cluster):
    return Etcd(cluster).start()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    cluster = getattr(item, "funcargs", {}).get("cluster")
    if report.failed and cluster:
        for node in cluster.nodes:
            report.sections.append((f"log of {node}", "\n".join(node.log().splitlines()[-60:])))
