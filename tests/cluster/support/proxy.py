"""A TCP proxy that misbehaves on request."""

import contextlib
import socket
import struct
import threading
import time

BOTH = ("up", "down")
FIRST_FORWARDING_TYPE = 200


class Connection:
    """`kind` is "replication" or "forwarding", by the type of its first frame; None until that is known."""

    def __init__(self, client, server):
        self.client, self.server = client, server
        self.kind, self.opening = None, b""
        self.open_directions = set(BOTH)
        self.is_cut = False

    def learn_kind(self, data):
        self.opening += data[:5]
        if len(self.opening) >= 5:
            self.kind = "forwarding" if self.opening[4] >= FIRST_FORWARDING_TYPE else "replication"

    def cut(self):
        self.is_cut = True
        for end in (self.client, self.server):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Proxy:
    """Bytes go "up" to the target and "down" from it. Where a method takes a `direction` or a `kind` of
    connection, the default is all of them. `passed` counts the bytes delivered each way, `accepted` the
    connections, and `flipped` the bits."""

    def __init__(self, port, target):
        host, _, number = target.rpartition(":")
        self.port, self.address, self.target = port, port.address, (host.strip("[]"), int(number))
        self.changed = threading.Condition()
        self.connections, self.threads = [], []
        self.listener = None
        self.holds, self.flips, self.rate = set(), {}, None
        self.passed, self.accepted, self.flipped = dict.fromkeys(BOTH, 0), 0, 0
        self.restore()

    def disconnect(self, kind=None):
        """Ends the present connections; what was held is lost. New ones are still taken."""
        with self.changed:
            for connection in self.connections:
                if kind in (None, connection.kind):
                    connection.cut()
            self.changed.notify_all()

    def cut(self):
        """Ends the present connections and refuses new ones."""
        with self.changed:
            if self.listener:
                self.listener.shutdown(socket.SHUT_RDWR)
                self.listener = None
            self.disconnect()

    def hold(self, direction=None, kind=None):
        """Lets nothing through, not even the end of a connection, and loses nothing."""
        with self.changed:
            self.holds |= {(way, kind) for way in BOTH if direction in (None, way)}

    def throttle(self, bytes_per_second):
        """For each connection and direction."""
        self.rate = bytes_per_second

    def flip_bit(self, after=0, direction="down", kind=None):
        """Once, in the byte that follows `after` more."""
        with self.changed:
            self.flips[direction] = (after, kind)

    def restore(self):
        """Undoes cut, hold and throttle."""
        with self.changed:
            self.holds, self.rate = set(), None
            if not self.listener:
                self.listener = self.port.listen()
                self.spawn(self.accept, self.listener)
            self.changed.notify_all()

    def close(self):
        self.cut()
        for thread in self.threads:
            thread.join()

    def spawn(self, function, *arguments):
        thread = threading.Thread(target=function, args=arguments, daemon=True)
        self.threads = [other for other in self.threads if other.is_alive()] + [thread]
        thread.start()

    def accept(self, listener):
        with listener, contextlib.suppress(OSError):
            while True:
                self.join(listener, listener.accept()[0])

    def join(self, listener, client):
        try:
            server = socket.create_connection(self.target)
        except OSError:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.close()
            return
        connection = Connection(client, server)
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self.changed:
            self.accepted += 1
            self.connections.append(connection)
            if listener is not self.listener:
                connection.cut()
            self.spawn(self.pump, connection, "up", client, server)
            self.spawn(self.pump, connection, "down", server, client)

    def is_held(self, connection, direction):
        return not connection.is_cut and self.holds & {(direction, None), (direction, connection.kind)}

    def damage(self, connection, direction, data):
        after, kind = self.flips.get(direction, (None, None))
        if after is None or kind not in (None, connection.kind):
            return data
        if after >= len(data):
            self.flips[direction] = (after - len(data), kind)
            return data
        del self.flips[direction]
        self.flipped += 1
        return data[:after] + bytes([data[after] ^ 0x10]) + data[after + 1:]

    def relay(self, connection, direction, source, sink):
        """Moves one piece; False at the end of the stream."""
        rate = self.rate
        try:
            data = source.recv(max(1, int(rate) // 50) if rate else 1 << 16)
        except ConnectionError:
            data = b""
        with self.changed:
            if direction == "up" and not connection.kind:
                connection.learn_kind(data)
            self.changed.wait_for(lambda: not self.is_held(connection, direction))
            if connection.is_cut or not data:
                return False
            data = self.damage(connection, direction, data)
            self.passed[direction] += len(data)
        sink.sendall(data)
        if rate:
            time.sleep(len(data) / rate)
        return True

    def pump(self, connection, direction, source, sink):
        with contextlib.suppress(OSError):
            while self.relay(connection, direction, source, sink):
                pass
            sink.shutdown(socket.SHUT_WR)
        with self.changed:
            connection.open_directions.remove(direction)
            if not connection.open_directions:
                self.connections.remove(connection)
                source.close()
                sink.close()
