"""Looks at what a node keeps on disk and holds open, and damages it."""

import os
import struct
from dataclasses import dataclass
from pathlib import Path

from support.programs import nrtctl

RECORD_HEADER_SIZE = 40


def files(node):
    return set(os.listdir(node.data / "segments"))


def temp_files(node):
    return {name for name in files(node) if name.endswith(".tmp")}


def segment_path(node, name):
    return node.data / "segments" / name


def mapped_files(node):
    """One that has been deleted keeps its name here."""
    lines = Path(f"/proc/{node.process.pid}/maps").read_text().splitlines()
    return {line.split("/segments/")[1].split()[0] for line in lines if "/segments/" in line}


def descriptors(node):
    return len(os.listdir(f"/proc/{node.process.pid}/fd"))


def open_paths(node):
    return [os.readlink(link) for link in Path(f"/proc/{node.process.pid}/fd").iterdir()]


def flip_bit(path, offset=None):
    """In place, so that a running node's mapping shows it. By default, in the middle."""
    size = path.stat().st_size
    offset = size // 2 if offset is None else offset % size
    with path.open("r+b", buffering=0) as file:
        os.pwrite(file.fileno(), bytes([os.pread(file.fileno(), 1, offset)[0] ^ 4]), offset)


def log_files(node):
    return sorted((node.data / "translog").glob("*.log"))


def log_size(node):
    return sum(path.stat().st_size for path in log_files(node))


@dataclass
class Record:
    path: Path
    start: int
    end: int

    def damage(self, part="body"):
        flip_bit(self.path, self.end - 1 if part == "body" else self.start + 32)

    def tear(self, keeping):
        """As a crash in the midst of its write leaves it."""
        os.truncate(self.path, self.start + keeping)


def log_records(node):
    records = []
    for path in log_files(node):
        content, start = path.read_bytes(), 0
        while content[start:start + 4] == b"NRTL":
            end = start + RECORD_HEADER_SIZE + struct.unpack_from("<I", content, start + 32)[0]
            records.append(Record(path, start, end))
            start = end
        assert not any(content[start:]), f"{path} has more than padding after its records"
    return records


def assert_sound(*nodes):
    """Stops each in order, and has `nrtctl check` read its folder."""
    for node in nodes:
        if node.running:
            node.terminate()
        result = nrtctl("check", node.data)
        assert result.returncode == 0, result.stdout + result.stderr
