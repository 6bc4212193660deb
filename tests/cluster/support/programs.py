"""Where the built programs are, and how to run one to its end."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("NRTD_BUILD", ROOT / "build")).resolve()
NRTD = BUILD / "nrtd"
NRTCTL = BUILD / "tools" / "nrtctl" / "nrtctl"

ENVIRONMENT = {
    "ASAN_OPTIONS": "detect_leaks=1:abort_on_error=1",
    "UBSAN_OPTIONS": "halt_on_error=1:abort_on_error=1:print_stacktrace=1",
    **os.environ,
}
FAULT = re.compile(r"^.*(?:\w+Sanitizer|: runtime error: |: assertion failed: |^out of memory$)", re.MULTILINE)


def find_fault(output):
    """The sanitizer's report or failed assertion in a program's output, or None."""
    found = FAULT.search(output)
    return output[found.start():][:6000] if found else None


def run(program, *arguments, timeout=60, answer=""):
    """`answer` is all of its standard input."""
    result = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, input=answer,
                            errors="replace", timeout=timeout, env=ENVIRONMENT)
    assert not find_fault(result.stderr) and result.returncode >= 0, result
    return result


def nrtd(*arguments, **options):
    return run(NRTD, *arguments, **options)


def nrtctl(*arguments, **options):
    """Returns the CompletedProcess, whatever its exit status."""
    return run(NRTCTL, *arguments, **options)
