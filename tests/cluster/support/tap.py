"""A proxy that understands frames, so that a fault strikes at an exact step of the protocol."""

import socket

from support.proxy import Proxy
from support.waiting import wait_for
from support.wire import read_frame

DROP, CUT = "drop", "cut"


class Tap(Proxy):
    """Each frame gains `caller`, the address of the node that connected, and `connection`."""

    def __init__(self, port, target):
        self.frames, self.stalled = [], []
        self.stalls = self.tampers = lambda frame: None
        self.piece_size = None
        super().__init__(port, target)

    def stall(self, condition):
        """A frame waits while the condition is true of it, and so do those behind it on its connection."""
        with self.changed:
            self.stalls = condition
            self.changed.notify_all()

    def release(self):
        self.stall(lambda frame: False)

    def wait_for_stall(self):
        return wait_for(lambda: self.stalled[:1], "a frame to stall")[0]

    def tamper(self, function):
        """It may change each frame, or return DROP to lose it, or CUT to end its connection."""
        with self.changed:
            self.tampers = function or (lambda frame: None)

    def delivered(self, kind, caller=None):
        """The frames of a type that have been passed on, in order."""
        return [frame for frame in self.frames if frame.type == kind and (not caller or frame.caller == caller.address)]

    def admit(self, connection, frame):
        if frame.type == "hello":
            connection.caller = frame.message.node.address
        frame.connection, frame.caller = connection, getattr(connection, "caller", None)
        while not connection.is_cut and self.stalls(frame):
            self.stalled.append(frame)
            self.changed.wait()
            self.stalled.remove(frame)
        verdict = CUT if connection.is_cut else self.tampers(frame)
        if verdict == CUT:
            connection.cut()
        elif verdict != DROP:
            self.frames.append(frame)
        if self.stalled:
            self.changed.notify_all()
        return verdict

    def relay(self, connection, direction, source, sink):
        frame = read_frame(source)
        if not frame:
            return False
        with self.changed:
            verdict = self.admit(connection, frame)
            if verdict in (CUT, DROP):
                return verdict == DROP
            data = frame.encode()
            self.passed[direction] += len(data)
        size = self.piece_size or len(data)
        for start in range(0, len(data), size):
            sink.sendall(data[start:start + size], socket.MSG_EOR)
        return True


def start_tapped(cluster, *replica_flags):
    """A primary behind a tap, a replica that is current, and the tap."""
    primary = cluster.add_primary(proxied=Tap)
    replica = cluster.add_replica(*replica_flags, primary=primary)
    wait_until_current(primary, replica)
    return primary, replica, primary.proxy


def wait_until_current(primary, replica):
    """Unlike Cluster.wait_in_sync, also for a search-only replica."""
    wait_for(lambda: replica.status()["health"] == primary.status()["health"] == "green", f"{replica} to be current")
