"""A proxy that keeps back frames of one type while the others pass, and that bars single nodes."""

import contextlib
import re
from dataclasses import dataclass
from types import SimpleNamespace

from support.programs import ROOT
from support.proxy import Proxy
from support.waiting import wait_for
from support.wire import read_frame

AT_TYPE = 4
FRAME = SimpleNamespace(**{name: number for number, name in enumerate(
    re.findall(r"^    FRAME_(\w+)(?: = 1)?,", (ROOT / "src/copy/wire.h").read_text(), re.MULTILINE), 1)})


@dataclass(eq=False)
class Rule:
    frame_type: int
    caller: bytes
    containing: bytes
    after: int
    skip: int
    caught: int = 0

    def catches(self, connection, frame):
        if frame[AT_TYPE] != self.frame_type or self.caller not in connection.hello or self.containing not in frame:
            return False
        if self.after and self.after not in connection.types_seen:
            return False
        self.skip -= 1
        self.caught += self.skip < 0
        return self.skip < 0

    def wait(self):
        wait_for(lambda: self.caught, f"a frame to meet {self}")


class Gate(Proxy):
    """Of Proxy's faults it has `cut`, `disconnect` and `hold`."""

    def __init__(self, port, target):
        self.rules, self.barred = [], set()
        super().__init__(port, target)

    def withhold(self, frame_type, caller=None, containing="", after=None, skip=0):
        """Keeps back a frame, and the later ones of its type on its connection; the others pass. It can be
        limited to connections that the node `caller` made, to frames `containing` a text, to those `after` a
        frame of another type, and to all but the first `skip`."""
        rule = Rule(frame_type, caller.address.encode() if caller else b"", containing.encode(), after, skip)
        with self.changed:
            self.rules.append(rule)
        return rule

    def bar(self, caller=None):
        """Ends the connections that a node makes, now and later. By default, anybody's."""
        mark = caller.address.encode() if caller else b""
        with self.changed:
            self.barred.add(mark)
            for connection in self.connections:
                if hasattr(connection, "hello") and mark in connection.hello:
                    connection.cut()

    def release(self, rule):
        """Ends a rule, and delivers what it kept back on connections that are still open."""
        with self.changed:
            self.rules.remove(rule)
            for connection in self.connections:
                if rule.frame_type in getattr(connection, "kept", {}):
                    sink, frames = connection.kept.pop(rule.frame_type)
                    with contextlib.suppress(OSError):
                        sink.sendall(b"".join(frames))

    def restore(self):
        with self.changed:
            self.barred = set()
            for rule in list(self.rules):
                self.release(rule)
            super().restore()

    def relay(self, connection, direction, source, sink):
        frame = (parsed := read_frame(source)) and parsed.encode()
        with self.changed:
            self.changed.wait_for(lambda: not self.is_held(connection, direction))
            if not frame:
                return False
            if not hasattr(connection, "hello"):
                connection.learn_kind(frame)
                connection.hello, connection.types_seen, connection.kept = frame, set(), {}
            if any(mark in connection.hello for mark in self.barred):
                connection.cut()
            if connection.is_cut:
                return False
            connection.types_seen.add(frame[AT_TYPE])
            if any([rule.catches(connection, frame) for rule in self.rules]) or frame[AT_TYPE] in connection.kept:
                connection.kept.setdefault(frame[AT_TYPE], (sink, []))[1].append(frame)
                return True
        sink.sendall(frame)
        return True
