"""Tests wait on conditions, never on the clock."""

import time


def wait_for(condition, what="a condition", seconds=30):
    """Returns the condition's first true value. A failed assertion or connection counts as not yet."""
    deadline, pause = time.monotonic() + seconds, 0.002
    while True:
        try:
            last = condition()
            if last:
                return last
        except (AssertionError, OSError) as error:
            last = error
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds} s for {what}; last: {last!r}")
        time.sleep(pause)
        pause = min(2 * pause, 0.05)


def holds_for(condition, what, seconds):
    """For what must not happen: the condition stays true throughout."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        assert condition(), f"no longer true: {what}"
        time.sleep(0.02)
