"""A lock that holds across nodes on any shared file system, and dies with its owner. Local.

`flock` alone does not do: Lustre may be mounted without it, or with locks that only one node
sees. So the owner also rewrites the lock file every second. A file left by another host is
watched, and taken over if it stays the same; no clocks are compared. An owner that was only
asleep learns of that from `confirm`, before it can write again.
"""

from __future__ import annotations

import fcntl
import itertools
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

HEARTBEAT = 1.0  # seconds between two signs of life
SILENCE = 15.0  # seconds without one after which the owner counts as dead
DYING = 2.0  # seconds that a killed owner may need to let go of its flock


class LockedError(Exception):
    """Another process holds the lock. The message names it."""


class Lock:
    """The lock file `path`, taken on construction. Raises `LockedError` or `OSError`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._host = f"on {socket.gethostname()}"
        job = os.environ.get("SLURM_JOB_ID")
        owner = f"{f'job {job}, ' if job else ''}process {os.getpid()} {self._host}"
        self._signature = f"{owner}\n{uuid.uuid4()}\n"
        self._beats = itertools.count()
        self._released = threading.Event()
        flocked = self._open()
        try:
            self._wait_for_silence(flocked)
            self._beat()
        except BaseException:
            os.close(self._descriptor)
            raise
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self._heart.start()

    def confirm(self) -> None:
        """Raise `LockedError` if another process has taken the lock over."""
        record = self._read()
        if record and not record.startswith(self._signature):
            raise LockedError(_owner(record))

    def release(self) -> None:
        """Give the lock up."""
        self._released.set()
        self._heart.join()
        with suppress(LockedError, OSError):
            self.confirm()
            self._path.unlink()
        with suppress(OSError):
            os.close(self._descriptor)

    def _open(self) -> bool:
        """Open the lock file and flock it. Return whether the file system could do that."""
        deadline = time.monotonic() + DYING
        while True:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                pass
            except OSError:
                return False
            else:
                if os.fstat(self._descriptor).st_nlink:  # else its owner has just removed it
                    return True
            os.close(self._descriptor)
            if time.monotonic() > deadline:
                raise LockedError(_owner(self._read()))
            time.sleep(DYING / 20)

    def _wait_for_silence(self, flocked: bool) -> None:
        record = self._read()
        if not record or (flocked and _owner(record).endswith(self._host)):
            return
        deadline = time.monotonic() + SILENCE
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 2)
            if (latest := self._read()) != record:
                raise LockedError(_owner(latest or record))

    def _read(self) -> str:
        """Open the file anew, which is what makes NFS show the changes of other nodes."""
        try:
            return self._path.read_text(errors="replace")
        except FileNotFoundError:
            return ""

    def _beat(self) -> None:
        record = f"{self._signature}{next(self._beats)}\n".encode()
        os.pwrite(self._descriptor, record, 0)
        os.ftruncate(self._descriptor, len(record))
        os.fsync(self._descriptor)

    def _keep_beating(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(LockedError, OSError):
                self.confirm()
                self._beat()


def _owner(record: str) -> str:
    return record.partition("\n")[0] or "another process"
