"""The replication protocol's frames, for tests that read, change or forge them."""

import socket
import struct
import subprocess
import tempfile
from dataclasses import dataclass

import xxhash
from google.protobuf import descriptor_pb2, message_factory

from support.programs import ROOT

# A frame's type is its place here, from 1. Each has the name of its message.
TYPES = {
    "hello": "Hello", "refusal": "Refusal", "welcome": "Welcome", "follow": "Follow", "record": "LogRecord",
    "announcement": "Announcement", "heartbeat": "Heartbeat", "progress": "Progress", "pre_copy": "FileId",
    "pre_copied": "FileId", "pre_copy_end": "FileId", "fetch": "Fetch", "chunk": "Chunk",
    "report": "Report", "fence": "Fence", "fetch_log": "FetchLog", "succeed": "Fence", "pin": "Pin", "pinned": "Pin",
    "list_history": "ListHistory", "history": "HistoryList",
}
NAMES = dict(enumerate(TYPES, 1))
HEADER = struct.Struct("<4sBBxxIIIQ")
HEADER_SIZE = HEADER.size + 4
CHUNK_SIZE = 256 * 1024


def load_messages():
    with tempfile.NamedTemporaryFile() as out:
        subprocess.run(["protoc-c", "--include_imports", f"--descriptor_set_out={out.name}", "-I.", "wire.proto"],
                       cwd=ROOT / "proto", check=True)
        return message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(out.read()).file)


MESSAGES = load_messages()


@dataclass(eq=False)
class Frame:
    """A frame that is compressed, or of a type not listed above, has no `message`, and passes as `raw`."""
    type: str
    message: object = None
    payload: bytes = b""
    raw: bytes = b""
    compressed: bool = False

    def encode(self):
        if self.message is None:
            return self.raw
        message = self.message.SerializeToString()
        body = message + self.payload
        header = HEADER.pack(b"NRTF", list(TYPES).index(self.type) + 1, 0, len(message), len(self.payload),
                             len(body), xxhash.xxh3_64_intdigest(body))
        return header + struct.pack("<I", xxhash.xxh3_64_intdigest(header) & 0xFFFFFFFF) + body


def make_frame(kind, **fields):
    return Frame(kind, MESSAGES[f"pb.{TYPES[kind]}"](**fields))


def receive(source, length):
    data = bytearray()
    while len(data) < length:
        piece = source.recv(length - len(data))
        if not piece:
            raise ConnectionError("the connection has ended")
        data += piece
    return bytes(data)


def read_frame(source):
    """None at the end of the connection."""
    try:
        header = receive(source, HEADER_SIZE)
        _, number, flags, message_length, _, body_length, _ = HEADER.unpack_from(header)
        body = receive(source, body_length)
    except ConnectionError:
        return None
    if flags or number not in NAMES:
        return Frame(NAMES.get(number, str(number)), raw=header + body, compressed=bool(flags))
    frame = make_frame(NAMES[number])
    frame.message.ParseFromString(body[:message_length])
    frame.payload = body[message_length:]
    return frame


def file_id(path):
    content = path.read_bytes()
    return {"name": path.name, "length": len(content), "checksum": int.from_bytes(content[-8:], "little")}


class FileClient:
    """Asks a node for files, as one of its peers would."""

    def __init__(self, node):
        host, _, port = node.listen.rpartition(":")
        hello = make_frame("hello", version=1, cluster_id=int(node.status()["cluster_id"], 16), purpose="FILES",
                           node={"id": 2, "address": "test"})
        self.socket = socket.create_connection((host, int(port)), timeout=30)
        self.socket.sendall(hello.encode())

    def ask(self, file, offset=0, length=None):
        fetch = make_frame("fetch", file=file, offset=offset, length=length or file["length"] - offset)
        self.socket.sendall(fetch.encode())

    def fetch(self, file, offset=0, length=None):
        """The bytes, or None if the node hangs up."""
        self.ask(file, offset, length)
        frame = read_frame(self.socket)
        return frame and frame.payload

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()
