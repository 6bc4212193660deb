"""nrtd's S3 client by itself, and what stands between it and the server."""

import contextlib
import http.server
import re
import signal
import subprocess
import threading

from support.programs import BUILD, ENVIRONMENT
from support.proxy import Proxy

SHELL = BUILD / "tests" / "cluster" / "objects_shell"


class Failure(Exception):
    """Its text starts with its kind: missing, full or failed."""


class Objects:
    """The calls of src/common/objects.h."""

    def __init__(self, url, environment, file, stall_seconds=20, first_pause_ms=2):
        self.file = file
        self.process = subprocess.Popen([SHELL, url, str(stall_seconds), str(first_pause_ms), file], text=True,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ENVIRONMENT | environment)
        self.answer()

    def answer(self):
        line = self.process.stdout.readline()
        assert line, "objects_shell has ended"
        if not line.startswith("ok"):
            raise Failure(line.strip())
        return line.split()[1:]

    def send(self, *words):
        print(*words, file=self.process.stdin, flush=True)

    def call(self, *words):
        self.send(*words)
        return self.answer()

    def begin_put(self, key, content):
        self.file.write_bytes(content)
        self.send("put", key)

    def put(self, key, content):
        self.begin_put(key, content)
        self.answer()

    def get(self, key, offset=0, length=2**64 - 1):
        self.call("get", key, offset, length)
        return self.file.read_bytes()

    def cancel(self):
        self.process.send_signal(signal.SIGUSR1)

    def close(self):
        self.cancel()
        self.process.communicate(timeout=30)
        self.file.unlink(missing_ok=True)
        assert self.process.returncode == 0


class Tripwire(Proxy):
    """Acts by itself at a point in the stream. An `action` is a method such as `cut`, `disconnect` or `hold`."""

    def __init__(self, port, target):
        self.wires, self.tripped = [], 0
        super().__init__(port, target)

    def arm(self, direction, condition, action):
        with self.changed:
            self.wires.append((direction, condition, action))

    def after(self, count, direction, action):
        total = self.passed[direction] + count
        self.arm(direction, lambda _: self.passed[direction] >= total, action)

    def before_request(self, pattern, action):
        self.arm("up", re.compile(pattern.encode()).match, action)

    def damage(self, connection, direction, data):
        for wire in [wire for wire in self.wires if wire[0] == direction and wire[1](data)]:
            self.wires.remove(wire)
            wire[2]()
            self.tripped += 1
        self.changed.wait_for(lambda: not self.is_held(connection, direction))
        return super().damage(connection, direction, data)


class Scripted(http.server.ThreadingHTTPServer):
    """For the replies that a real server cannot be made to give. Each is (status, body) or (status, body,
    headers), and the last one is repeated."""

    def __init__(self, *replies):
        super().__init__(("127.0.0.1", 0), ScriptedHandler)
        self.replies, self.requests = list(replies), []
        self.address = f"127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class ScriptedHandler(http.server.BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def handle(self):
        with contextlib.suppress(ConnectionError):
            super().handle()

    def reply(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append(f"{self.command} {self.path}")
        replies = self.server.replies
        status, body, *headers = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response_only(status)
        for name, value in dict(*headers, **{"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    do_GET = do_PUT = do_POST = do_DELETE = reply
