"""Real file systems that fill up or lose power, and an fsync that fails."""

import contextlib
import errno
import fcntl
import mmap
import os
import struct
import subprocess

import pytest

from support.programs import BUILD

EXT4_IOC_SHUTDOWN, NO_LOG_FLUSH = 0x8004587D, 2
FAILING_SYNC = BUILD / "tests" / "cluster" / "failing_sync.so"
SYSTEM = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}


def attempt(*command):
    """Why it failed, or None."""
    try:
        result = subprocess.run(command, capture_output=True, text=True, env=SYSTEM)
    except FileNotFoundError:
        return f"{command[0]} is not installed"
    return f"{command[0]}: {result.stderr.strip()}" if result.returncode else None


def is_stored_readably(path):
    """Reads past the page cache, and leaves that as it is."""
    with open(os.open(path, os.O_RDONLY | os.O_DIRECT), "rb", buffering=0) as file, mmap.mmap(-1, 4096) as page:
        try:
            while file.readinto(page) == len(page):
                pass
        except OSError as error:
            assert error.errno == errno.EIO
            return False
    return True


class Volume:
    """Skips the test where it cannot be mounted. On leaving, it stops the nodes and is unmounted."""

    def __init__(self, cluster, name, *source):
        self.cluster, self.source = cluster, source
        self.path = cluster.folder / name
        self.path.mkdir()

    def mount(self):
        return attempt("mount", *self.source, self.path)

    def unmount(self):
        subprocess.run(["umount", self.path], check=True)

    def hold(self, node):
        """Takes the folder of a node that has not started. Its log of messages stays outside."""
        (self.path / node.data.name).mkdir()
        node.data.symlink_to(self.path / node.data.name)
        return node

    def __enter__(self):
        if why := self.mount():
            pytest.skip(f"cannot mount a file system here: {why}")
        return self

    def __exit__(self, *_):
        try:
            problems = self.cluster.stop_nodes()
        finally:
            if self.path.is_mount():
                self.unmount()
        assert not problems, "\n".join(problems)


class SmallDisk(Volume):
    def __init__(self, cluster, name="volume", size="16m"):
        super().__init__(cluster, name, "-t", "tmpfs", "-o", f"size={size}", "tmpfs")
        self.ballast = self.path / "ballast"

    def fill(self, leaving=0):
        with self.ballast.open("ab", buffering=0) as file:
            with pytest.raises(OSError) as raised:
                while True:
                    file.write(bytes(1 << 20))
            assert raised.value.errno == errno.ENOSPC
            file.truncate(file.tell() - leaving)

    def make_room(self):
        self.ballast.unlink()


class Ext4Disk(Volume):
    def __init__(self, cluster, folder=None, megabytes=512):
        self.image, self.megabytes = (folder or cluster.folder) / "volume.img", megabytes
        super().__init__(cluster, "volume", "-o", "loop", self.image)

    def __enter__(self):
        if why := attempt("mkfs.ext4", "-q", "-b", "4096", self.image, f"{self.megabytes}M"):
            pytest.skip(f"cannot make a file system here: {why}")
        return super().__enter__()

    def __exit__(self, *_):
        try:
            super().__exit__()
        finally:
            self.image.unlink()

    def give_back_free_blocks(self):
        """Only they then need room under the image; the journal and the tables have theirs."""
        with self.image.open("r+b") as image:
            os.posix_fallocate(image.fileno(), 0, self.megabytes << 20)
        if why := attempt("fstrim", self.path):
            pytest.skip(f"cannot trim a file system here: {why}")

    def cut_power(self):
        """The nodes and the file system stop at one moment; what was not synced never reaches the image."""
        running = [node for node in self.cluster.nodes if node.running]
        with contextlib.ExitStack() as stack:
            root = os.open(self.path, os.O_RDONLY)
            stack.callback(os.close, root)
            for node in running:
                stack.callback(node.process.wait)
                node.process.kill()
            fcntl.ioctl(root, EXT4_IOC_SHUTDOWN, struct.pack("I", NO_LOG_FLUSH))

    def restore_power(self):
        self.unmount()
        why = self.mount()
        assert not why, why


class FailingSync:
    """Preloads failing_sync.c into a node that has not started."""

    def __init__(self, node):
        assert FAILING_SYNC.exists(), f"{FAILING_SYNC} has not been built"
        self.trigger = node.data.with_suffix(".trigger")
        node.environment.update(LD_PRELOAD=str(FAILING_SYNC), FAILING_SYNC_TRIGGER=str(self.trigger))
        node.environment["ASAN_OPTIONS"] += ":verify_asan_link_order=0"

    def fail_once(self, ending):
        """The next sync of a file or folder whose path ends so. A retry would succeed."""
        self.trigger.symlink_to(ending)

    @property
    def has_failed(self):
        return not self.trigger.is_symlink()
