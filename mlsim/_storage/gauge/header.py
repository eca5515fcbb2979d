"""What a format is, and what the header of a file says.

A header is believed only once the length of the file bears it out, so no claim in it can cause a
large allocation. Formats raise `BadFile` with the cause alone; the reader adds the file's name.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO

from mlsim._lattice.decomposition import Extents
from mlsim._storage.gauge.payload import Encoding
from mlsim._storage.gauge.survey import Summary

# Some codes print six digits, or add up in single precision. A reader's mistake moves the
# plaquette of even a very weak field by 8e-6.
TEXT_TOLERANCE = 2e-6

COPY_AGAIN = "Copy it again from its source."


class BadFile(Exception):
    """A file cannot be used; the message gives the cause and the mend."""


@dataclass(frozen=True)
class Header:
    """The claims of a file whose payload is the `length` bytes from `offset` on.

    `size` is (T, X, Y, Z). `averages` maps attributes of a `Summary` to their stored values.
    """

    format: str
    size: Extents
    encoding: Encoding
    offset: int
    length: int
    checksum: tuple[int, ...] | None = None
    averages: Mapping[str, float] = field(default_factory=dict)
    tolerance: float = TEXT_TOLERANCE
    mismatch_causes: str = "The file is damaged, or its header describes another field."
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        lattice = f"a {describe(self.size)} lattice"
        if min(self.size) < 1:
            raise BadFile(f"the header is damaged: it claims {lattice}. {COPY_AGAIN}")
        needed = self.encoding.length(self.size)
        if self.length != needed:
            fault = "truncated" if self.length < needed else "too long"
            raise BadFile(
                f"the file is {fault}, or its size is wrong: {lattice} needs {needed} bytes of "
                f"links in this {self.format} file, but there are {self.length}. {COPY_AGAIN}"
            )


@dataclass(frozen=True)
class Format:
    """How to recognise, read and write one kind of file.

    `recognises` sees the first bytes. `read_header` takes the file, its length, and extents to use
    if it stores none. `encodings` are those written, by precision in bits. `frame` returns the
    bytes before and after the payload; how many must not depend on the summary and the checksum.
    """

    name: str
    recognises: Callable[[bytes], bool]
    read_header: Callable[[BinaryIO, int, Extents | None], Header]
    encodings: Mapping[int, Encoding]
    frame: Callable[[Extents, Encoding, Summary, tuple[int, ...]], tuple[bytes, bytes]]


def describe(size: Extents) -> str:
    """Return extents as messages show them."""
    return " x ".join(map(str, size)) + " (T, X, Y, Z)"


def time_first(extents: Extents) -> Extents:
    """Turn (X, Y, Z, T), as most files list them, into (T, X, Y, Z)."""
    return (extents[-1], *extents[:-1])


def time_last(size: Extents) -> Extents:
    """Turn (T, X, Y, Z) into (X, Y, Z, T)."""
    return (*size[1:], size[0])


def read_exactly(file: BinaryIO, offset: int, count: int) -> bytes:
    """Return `count` bytes of a header."""
    file.seek(offset)
    data = file.read(count)
    if len(data) < count:
        raise BadFile(f"the file is truncated: it ends inside a header. {COPY_AGAIN}")
    return data


def integer(entries: Mapping[str, str], key: str) -> int:
    """Return the decimal number under `key` in a text header."""
    return int(_entry(entries, key, r"[+-]?[0-9]{1,30}"))


def hexadecimal(entries: Mapping[str, str], key: str) -> int:
    """Return the 32-bit checksum under `key` in a text header."""
    return int(_entry(entries, key, r"(0[xX])?0*[0-9a-fA-F]{1,8}"), 16)


def real(entries: Mapping[str, str], key: str) -> float:
    """Return the number under `key` in a text header; NaN, which equals nothing, if it is none."""
    try:
        return float(entries[key])
    except ValueError:
        return math.nan


def _entry(entries: Mapping[str, str], key: str, pattern: str) -> str:
    if key not in entries:
        raise BadFile(f"the header is damaged: it has no {key}. {COPY_AGAIN}")
    if not re.fullmatch(pattern, entries[key]):
        raise BadFile(f"the header is damaged: {key} is {entries[key][:40]!r}. {COPY_AGAIN}")
    return entries[key]
