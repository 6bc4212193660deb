"""Cluster tests run real nrtd processes on loopback. NRTD_BUILD names the build folder (default: build)."""

import pytest

pytest.register_assert_rewrite("support")

from support import Cluster  # noqa: E402


@pytest.fixture
def cluster(tmp_path):
    """Ends every process afterwards, and fails on a crash, an assertion or a sanitizer's report."""
    with Cluster(tmp_path) as made:
        yield made


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    cluster = getattr(item, "funcargs", {}).get("cluster")
    if report.failed and cluster:
        for node in cluster.nodes:
            report.sections.append((f"log of {node}", "\n".join(node.log().splitlines()[-60:])))
