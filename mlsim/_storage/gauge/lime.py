"""The LIME container of ILDG and SciDAC files: named records, each padded to eight bytes."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from mlsim._storage.gauge.header import COPY_AGAIN, BadFile, blank_end, read_exactly

MAGIC = bytes.fromhex("456789ab")
OPENS, CLOSES = 0x8000, 0x4000

_RECORD_HEADER = struct.Struct(">4sHHQ128s")  # magic, version, message flags, length, type
_LONGEST_TEXT = 2**16


@dataclass(frozen=True)
class Record:
    """A record of the type `name`, whose data are the `length` bytes from `offset` on."""

    name: str
    offset: int
    length: int

    @property
    def end(self) -> int:
        """The offset at which the next record would start."""
        return self.offset + self.length + -self.length % 8

    def text(self, file: BinaryIO) -> str:
        """Return the data as text, or the start of it if it is very long."""
        return read_exactly(file, self.offset, min(self.length, _LONGEST_TEXT)).decode("latin-1")


def records(file: BinaryIO, file_length: int) -> Iterator[Record]:
    """Yield every record. Blank bytes may follow the last.

    Message flags are ignored, since writers set them in every way.
    """
    position, end = 0, file_length - blank_end(file, file_length)
    while position < end:
        if not MAGIC.startswith(read_exactly(file, position, min(len(MAGIC), end - position))):
            raise BadFile(
                f"the file is damaged: no LIME record starts at byte {position}. {COPY_AGAIN}"
            )
        data = read_exactly(file, position, _RECORD_HEADER.size)
        *_, length, name = _RECORD_HEADER.unpack(data)
        record = Record(name.split(b"\0")[0].decode("latin-1"), position + len(data), length)
        if record.offset + length > file_length:
            raise BadFile(
                f"the file is truncated: the record {record.name!r} claims {length} bytes, but "
                f"only {file_length - record.offset} follow. {COPY_AGAIN}"
            )
        yield record
        position = record.end


def record_header(name: str, length: int, flags: int = 0) -> bytes:
    """Return the bytes that precede `length` bytes of data."""
    return _RECORD_HEADER.pack(MAGIC, 1, flags, length, name.encode())


def text_record(name: str, text: str, flags: int = 0) -> bytes:
    """Return a whole record."""
    data = text.encode()
    return record_header(name, len(data), flags) + data + bytes(-len(data) % 8)
