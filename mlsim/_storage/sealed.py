"""HDF5 files that are written whole and carry a checksum of all their bytes. Local.

The checksum, the *seal*, is a line of text behind the end of the HDF5 data, where the library
does not look. It covers what HDF5's own checksums miss (variable-length strings, chunks of
zeros), and is tested without the library, which can loop for ever on a damaged string heap.
"""

from __future__ import annotations

import errno
import io
import itertools
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py

_SEAL = b"\nmlsim crc32 %08x\n"
_SEAL_LENGTH = len(_SEAL % 0)
_BUFFER = 1 << 22
_OPEN_FOR_WRITING = (
    "another program has it open for writing, or has died with it open; "
    "close it there, or else run `h5clear -s` on it"
)

#: What h5py raises on a damaged file.
UNREADABLE = (OSError, KeyError, RuntimeError, ValueError, TypeError)


class _OpenForWriting(OSError):
    """The file cannot be read just now, which is no sign of damage."""


@contextmanager
def create_sealed(path: Path) -> Iterator[h5py.File]:
    """Yield a new HDF5 file; then seal it and sync it. A failed write raises `OSError`."""
    with _DeferredErrors(path, "w+") as stream:
        try:
            with h5py.File(stream, "w", libver=("v110", "v110")) as file:
                yield file
        finally:
            stream.raise_failure()
        length = stream.seek(0, os.SEEK_END)
        stream.write(_seal(stream, length))
        stream.raise_failure()
        os.fsync(stream.fileno())


def open_for_reading(path: Path) -> h5py.File:
    """Open an HDF5 file without HDF5's locks, which fail on many cluster file systems.

    If this process has the file open already, HDF5 insists on the settings of that handle.
    """
    for swmr, locking in itertools.product((False, True), (False, None, True, "best-effort")):
        try:
            return h5py.File(path, "r", locking=locking, swmr=swmr)
        except OSError as error:
            if "already open for write" in str(error):
                raise _OpenForWriting(errno.EBUSY, _OPEN_FOR_WRITING) from None
            if not re.search("locking.* match|SWMR.* not the same", str(error)):
                raise
    raise OSError(errno.EBUSY, "this program has it open with other settings; close it first")


def is_whole(path: Path) -> bool:
    """Return whether all checksums of the file hold. Raise `OSError` if it cannot be read.

    Another program that saves the file, to add a note say, drops the seal. HDF5's own checksums
    then decide, as they do while this process has the file open for writing.
    """
    with path.open("rb") as stream:
        length, size = _hdf5_length(stream), stream.seek(0, os.SEEK_END)
        if length is None or length > size:
            return False
        if length < size and not _marked_as_open(stream):
            return _seal(stream, length) == stream.read(_SEAL_LENGTH + 1)
    try:
        with open_for_reading(path) as file:
            file.visititems(_read_all_chunks)
    except _OpenForWriting:
        raise
    except UNREADABLE:
        return False
    return True


def fingerprint(path: Path) -> bytes | None:
    """Return the seal of a file without testing it, or None if the file cannot be read."""
    try:
        with path.open("rb") as stream:
            stream.seek(-_SEAL_LENGTH, os.SEEK_END)
            return stream.read()
    except OSError:
        return None


def has_seal(stream: BinaryIO, seal: bytes | None) -> bool:
    """Return whether an open file is sealed, and has this `fingerprint`."""
    stream.seek(-_SEAL_LENGTH, os.SEEK_END)
    end = stream.read()
    return end == seal and end.startswith(_SEAL.partition(b"%")[0])


def _seal(stream: BinaryIO, length: int) -> bytes:
    """Return the seal of the first `length` bytes, and leave the stream behind them."""
    checksum = stream.seek(0)
    while data := stream.read(min(_BUFFER, length - stream.tell())):
        checksum = zlib.crc32(data, checksum)
    return _SEAL % checksum


def _hdf5_length(stream: BinaryIO) -> int | None:
    """Return the end-of-file address in the superblock, or None if there is no superblock."""
    superblock = stream.read(52)
    if len(superblock) < 52 or not superblock.startswith(b"\x89HDF\r\n\x1a\n"):
        return None
    offset = {0: 40, 1: 44}.get(superblock[8], 28)
    return int.from_bytes(superblock[offset : offset + 8], "little")


def _marked_as_open(stream: BinaryIO) -> bool:
    """Return whether the superblock, if of version 3, has the flag that a writer sets."""
    stream.seek(8)
    version, _, _, flags = stream.read(4)
    return version == 3 and bool(flags & 1)


def _read_all_chunks(_name: str, item: h5py.HLObject) -> None:
    if isinstance(item, h5py.Dataset) and item.fletcher32 and item.size:
        for chunk in item.iter_chunks():
            item[chunk]


class _DeferredErrors(io.FileIO):
    """A file that hides failed writes until asked: HDF5 cannot close a file after one."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._deferring():
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._deferring():
            super().truncate(size)
        return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error
