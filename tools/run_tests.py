"""Runs the tests of the given build folders and counts them. tools/test builds first."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {
    **os.environ,
    "ASAN_OPTIONS": "detect_leaks=1:abort_on_error=1",
    "UBSAN_OPTIONS": "halt_on_error=1:abort_on_error=1:print_stacktrace=1",
    "PYTHONDONTWRITEBYTECODE": "1",
}
# Criterion counts a test as passed before its process exits, which is when leaks are found.
SANITIZER_REPORT = re.compile(r"ERROR: \w+Sanitizer|: runtime error: ")
CORES = len(os.sched_getaffinity(0))
Tally = Counter[str]


def read_junit(report: Path) -> Tally:
    tally: Tally = Counter()
    for case in ElementTree.parse(report).iter("testcase"):
        marks = {child.tag for child in case}
        tally["failed" if marks & {"failure", "error"} else "skipped" if "skipped" in marks else "passed"] += 1
    return tally


def read_tap(report: Path) -> Tally:
    lines = re.findall(r"^(?:not )?ok\b.*", report.read_text(errors="replace"), re.MULTILINE)
    return Counter("failed" if line.startswith("not") else "skipped" if "# SKIP" in line else "passed"
                   for line in lines)


def insist(tally: Tally, went_well: bool) -> Tally:
    """A run that went wrong, or ran nothing, is a failure even if no single test says so."""
    if not tally["failed"] and not (went_well and tally["passed"]):
        tally["failed"] = 1
    return tally


def run_program(test: dict[str, Any], scratch: Path) -> Tally:
    """One of meson's tests. Those of the suite "unit" are Criterion programs; any other counts as one."""
    report, output = scratch / "report.tap", scratch / "output"
    is_criterion = any(suite.endswith(":unit") for suite in test["suite"])
    flags = [f"--tap={report}", f"--jobs={CORES}"] if is_criterion else []
    with output.open("wb") as out:
        status = subprocess.call(["timeout", "--verbose", "--kill-after=5", str(test["timeout"]), *test["cmd"], *flags],
                                 stdout=out, stderr=out, cwd=test["workdir"], env=ENVIRONMENT | test["env"])
    text = output.read_text(errors="replace")
    tally = read_tap(report) if report.exists() else Counter(passed=int(status == 0 and not is_criterion))
    if insist(tally, status == 0 and not SANITIZER_REPORT.search(text))["failed"]:
        print(text, report.read_text(errors="replace") if report.exists() else "", sep="\n")
    return tally


def run_cluster_tests(build: Path, scratch: Path) -> Tally:
    report = scratch / "report.xml"
    command = [sys.executable, "-m", "pytest", "-q", f"-n{CORES}", f"--junitxml={report}", "tests/cluster"]
    status = subprocess.call(command, cwd=ROOT, env=ENVIRONMENT | {"NRTD_BUILD": str(build)})
    return insist(read_junit(report) if report.exists() else Counter(), status == 0)


def describe(tally: Tally) -> str:
    return f"{tally['passed']} passed, {tally['failed']} failed"


def run_build(build: Path) -> Tally:
    total: Tally = Counter()
    for test in [*json.loads((build / "meson-info" / "intro-tests.json").read_text()), None]:
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as scratch:
            tally = run_program(test, Path(scratch)) if test else run_cluster_tests(build, Path(scratch))
        name = test["name"] if test else "cluster"
        print(f"{build.name}: {name}: {describe(tally)} in {time.monotonic() - began:.1f} s", flush=True)
        total += tally
    return total


def main() -> int:
    total: Tally = sum((run_build(Path(build).resolve()) for build in sys.argv[1:]), Counter())
    if total["skipped"]:
        print(f"{total['skipped']} skipped")
    print(describe(total))
    return 1 if total["failed"] or not total["passed"] else 0


if __name__ == "__main__":
    sys.exit(main())
