"""A small HTTP client. Every failure to get a reply is an OSError."""

import http.client
import json
from dataclasses import dataclass


@dataclass
class Reply:
    status: int
    body: bytes
    headers: dict

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def text(self):
        return self.body.decode()


class Client:
    """One keep-alive connection, for one thread. It never sends a request twice."""

    def __init__(self, address, timeout=30):
        self.connection = http.client.HTTPConnection(address, timeout=timeout)

    def request(self, method, path, body=None, headers=None):
        """Bytes and text go as they are, anything else as JSON."""
        if body is not None and not isinstance(body, bytes):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        try:
            self.connection.request(method, path, body, {"Content-Type": "application/json", **(headers or {})})
            response = self.connection.getresponse()
            return Reply(response.status, response.read(), {k.lower(): v for k, v in response.getheaders()})
        except (OSError, http.client.HTTPException) as error:
            self.close()
            raise error if isinstance(error, OSError) else ConnectionError(repr(error))

    def call(self, method, path, body=None):
        """The JSON of a reply that must be a success."""
        reply = self.request(method, path, body)
        assert reply.status < 300, f"{method} {path}: {reply.status} {reply.body[:500]!r}"
        return reply.json

    def close(self):
        self.connection.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
