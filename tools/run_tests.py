"""Builds and runs all tests: in the normal build, then under AddressSanitizer and UndefinedBehaviorSanitizer, then
the stress harness under ThreadSanitizer. The last line counts them."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {
    **os.environ,
    "ASAN_OPTIONS": "detect_leaks=1:abort_on_error=1",
    "UBSAN_OPTIONS": "halt_on_error=1:abort_on_error=1:print_stacktrace=1",
    "TSAN_OPTIONS": "halt_on_error=1:abort_on_error=1:second_deadlock_stack=1",
    "PYTHONDONTWRITEBYTECODE": "1",
}
# Criterion counts a test as passed before its process exits, which is when leaks are found.
SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL): \w+Sanitizer|: runtime error: ")
CORES = len(os.sched_getaffinity(0))
CLUSTER_WORKERS = 2 * CORES  # those tests mostly wait
Tally = Counter[str]


@dataclass
class Build:
    folder: str
    options: list[str]
    suites: list[str]

    def introspect(self, topic: str) -> Any:
        return json.loads((ROOT / self.folder / "meson-info" / f"intro-{topic}.json").read_text())

    def tests(self, suite: str) -> list[dict[str, Any]]:
        return [test for test in self.introspect("tests") if f"nrtd:{suite}" in test["suite"]]


SUITES = ["unit", "cluster", "stress", "sim"]
BUILDS = [
    Build("build", [], SUITES),
    Build("build-asan", ["-Db_sanitize=address,undefined", "-Doptimization=1"], SUITES),
    Build("build-tsan", ["-Db_sanitize=thread", "-Doptimization=1"], ["stress"]),
]


def compile_build(build: Build, werror: bool, in_background: bool) -> bool:
    """Builds no more than its suites need."""
    command = [*(["nice", "-n8"] * in_background), "tools/build", build.folder]

    def run(*words: str) -> bool:
        if not in_background:
            return subprocess.call([*command, *words], cwd=ROOT) == 0
        result = subprocess.run([*command, *words], cwd=ROOT, capture_output=True, text=True)
        print(result.stderr * bool(result.returncode), end="", flush=True)
        return result.returncode == 0

    if not run("-Dtests=enabled", *build.options, *(["-Dwerror=true"] * werror), "build.ninja"):
        return False
    if build.suites == SUITES:
        return run()
    needed = {target for suite in build.suites for test in build.tests(suite) for target in test["depends"]}
    files = [file for target in build.introspect("targets") if target["id"] in needed for file in target["filename"]]
    return run("nrtd", *(os.path.relpath(file, ROOT / build.folder) for file in files))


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
    flags = ["-q", f"-n{CLUSTER_WORKERS}", f"--junitxml={report}", "tests/cluster"]
    status = subprocess.call([sys.executable, "-m", "pytest", *flags], cwd=ROOT,
                             env=ENVIRONMENT | {"NRTD_BUILD": str(build)})
    return insist(read_junit(report) if report.exists() else Counter(), status == 0)


def describe(tally: Tally) -> str:
    return f"{tally['passed']} passed, {tally['failed']} failed"


def run_suite(build: Build, suite: str) -> Tally:
    total: Tally = Counter()
    tests: list[Any] = [None] if suite == "cluster" else build.tests(suite)
    for test in tests:
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as scratch:
            tally = run_program(test, Path(scratch)) if test else run_cluster_tests(ROOT / build.folder, Path(scratch))
        name = test["name"] if test else suite
        print(f"{build.folder}: {name}: {describe(tally)} in {time.monotonic() - began:.1f} s", flush=True)
        total += tally
    if not tests:
        print(f"{build.folder}: the suite {suite} has no tests", flush=True)
    return insist(total, True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/test", description=__doc__)
    parser.add_argument("--no-sanitizers", action="store_true", help="only the normal build")
    parser.add_argument("--werror", action="store_true", help="make the compiler's warnings errors")
    parser.add_argument("--suite", action="append", choices=SUITES, help="only this one; may be repeated")
    options = parser.parse_args()
    wanted = set(options.suite or SUITES)
    builds = [build for build in BUILDS[: 1 if options.no_sanitizers else None] if wanted & set(build.suites)]

    total: Tally = Counter()
    # The sanitizers' builds are made at a low priority, in the time that the first tests spend waiting.
    with ThreadPoolExecutor(1) as builder:
        compiling = [builder.submit(compile_build, build, options.werror, build != builds[0]) for build in builds]
        for build, compiled in zip(builds, compiling):
            if not compiled.result():
                print(f"{build.folder}: the build failed", flush=True)
                total["failed"] += 1
                builder.shutdown(cancel_futures=True)
                break
            for suite in build.suites:
                total += run_suite(build, suite) if suite in wanted else Counter()
    if total["skipped"]:
        print(f"{total['skipped']} skipped")
    print(describe(total))
    return 1 if total["failed"] or not total["passed"] else 0


if __name__ == "__main__":
    sys.exit(main())
