"""One nrtd process with its folder, ports and log."""

import json
import os
import signal
import subprocess
from urllib.parse import quote, urlencode

from support.http import Client
from support.programs import ENVIRONMENT, NRTD, find_fault
from support.waiting import wait_for


def query_string(parameters):
    spelled = {name: json.dumps(value) if isinstance(value, bool) else value for name, value in parameters.items()}
    return "?" + urlencode(spelled) if spelled else ""


class Node:
    """`http` and `listen` are what it binds. `address` is where other nodes reach it: its proxy, if it has
    one. `command` and `environment` may be changed between runs."""

    def __init__(self, data, arguments, http, listen, proxy=None):
        self.data, self.http, self.listen, self.proxy = data, http, listen, proxy
        self.url = f"http://{http}"
        self.address = proxy.address if proxy else listen
        self.command = [str(NRTD), *map(str, arguments), "--data", str(data), "--http", http, "--listen", listen]
        if proxy:
            self.command += ["--advertise", proxy.address]
        self.environment = dict(ENVIRONMENT)
        self.log_path = data.with_suffix(".log")
        self.process = None
        self.crashes = []

    def __repr__(self):
        return f"{self.data.name} ({self.address})"

    # The process

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def start(self, wait=True):
        assert not self.running, f"{self} is running"
        self.note_crash()
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                            env=self.environment)
        if wait:
            self.wait_until_it_answers()
        return self

    def wait_until_it_answers(self):
        wait_for(lambda: not self.running or self.request("GET", "/").status == 200, f"{self} to answer")
        assert self.running, f"{self} exited with {self.process.returncode}: {self.log()[-2000:]}"

    def kill(self):
        if self.running:
            self.process.kill()
            self.process.wait()

    def ask_to_stop(self, how=signal.SIGTERM):
        # In this order: LeakSanitizer stops an exiting process's threads, and hangs if a SIGCONT undoes that.
        self.resume()
        self.process.send_signal(how)

    def terminate(self, how=signal.SIGTERM):
        """Stops it in order; it must exit with 0."""
        self.ask_to_stop(how)
        status = self.process.wait(60)
        assert status == 0, f"{self} exited with {status}: {self.log()[-4000:]}"

    def restart(self, kill=False):
        """On the same command line."""
        if kill:
            self.kill()
        elif self.running:
            self.terminate()
        return self.start()

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def log(self):
        """Of all its runs."""
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def note_crash(self):
        status = self.process.poll() if self.process else None
        if status is not None and status < 0 and status != -signal.SIGKILL:
            self.crashes.append(f"died of {signal.Signals(-status).name}")

    def fault(self):
        """A sanitizer's report, a failed assertion or a crash in any of its runs, or None."""
        self.note_crash()
        return find_fault(self.log()) or next(iter(self.crashes), None)

    # HTTP. Each call has a connection of its own, so any thread may make it.

    def client(self, timeout=30):
        return Client(self.http, timeout)

    def request(self, method, path, body=None, headers=None, timeout=30):
        with self.client(timeout) as client:
            return client.request(method, path, body, headers)

    def call(self, method, path, body=None, timeout=30):
        with self.client(timeout) as client:
            return client.call(method, path, body)

    def put(self, index, doc_id, source, **parameters):
        return self.call("PUT", f"/{index}/_doc/{quote(str(doc_id), safe='')}{query_string(parameters)}", source)

    def get(self, index, doc_id, **parameters):
        """The answer, whether or not the document was found."""
        reply = self.request("GET", f"/{index}/_doc/{quote(str(doc_id), safe='')}{query_string(parameters)}")
        assert reply.status in (200, 404), reply
        return reply.json

    def bulk(self, index, documents, **parameters):
        """Indexes {id: source}; every item must succeed."""
        body = "".join(f'{json.dumps({"index": {"_id": str(doc_id)}})}\n{json.dumps(source)}\n'
                       for doc_id, source in documents.items())
        reply = self.call("POST", f"/{index}/_bulk{query_string(parameters)}", body, timeout=120)
        assert not reply["errors"], next(item for item in reply["items"] if "error" in item["index"])
        return reply

    def refresh(self, index):
        return self.call("POST", f"/{index}/_refresh")

    def search(self, index, body=None):
        return self.call("POST", f"/{index}/_search", body or {})

    def count(self, index, query=None):
        return self.call("POST", f"/{index}/_count", {"query": query} if query else {})["count"]

    def status(self):
        """Its own account of itself; src/cluster/status.h has the fields."""
        return self.call("GET", "/_nrtd/status")
