"""The binary part of a gauge file, of which each rank reads and writes only its own records.

A record is the links stored at one site, an array (link, row, column, real or imaginary part) in
the file's own number type. Records move one time at a time, in system calls of bounded length.
Flat planes are (site, direction t x y z, N, N) complex128, with the sites in the block's order.
"""

from __future__ import annotations

import errno
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mlsim._lattice.decomposition import Block, Extents
from mlsim._lattice.rows import with_last_row
from mlsim._parallel import Team

LARGEST_TRANSFER = 2**26


class SiteOrder:
    """The order of all formats but openQCD: t slowest, then z, y, x; links x, y, z, t."""

    links_per_record = 4

    def __init__(self, block: Block, team: Team) -> None:
        self._block = block
        numbers = np.ravel_multi_index(tuple(block.coordinates().T), block.space, order="F")
        self._sites = np.argsort(numbers)
        self._numbers = numbers[self._sites]

    @staticmethod
    def place(size: Extents, site: np.ndarray, direction: int) -> tuple[int, int]:
        """Return the record of the link from `site` (t, x, y, z), and its place in that record."""
        t, x, y, z = site % size
        number = np.ravel_multi_index((t, z, y, x), (size[0], *size[:0:-1]))
        return int(number), (direction - 1) % 4

    def numbers(self, time: int) -> np.ndarray:
        """Return the places in the file of the block's records at `time`, ascending."""
        return time * math.prod(self._block.space) + self._numbers

    def planes(self, stored_at: Callable[[int], np.ndarray]) -> Iterator[np.ndarray]:
        """Yield flat planes, asking once for the stored matrices of each time. Collective."""
        for time in range(self._block.size[0]):
            stored = stored_at(time)
            plane = np.empty_like(stored)
            plane[self._sites] = np.roll(stored, 1, axis=1)
            yield plane

    def stored(self, planes: Iterable[np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each time with the matrices to store there, from flat planes. Collective."""
        for time, plane in enumerate(planes):
            yield time, np.roll(plane[self._sites], -1, axis=1)


@dataclass(frozen=True)
class Checksum:
    """`count` 32-bit sums: `of(records, numbers)` gives a share, and `combine` joins shares.

    `ordered` sums change when sites change places.
    """

    count: int
    combine: np.ufunc
    of: Callable[[np.ndarray, np.ndarray], list[int]]
    ordered: bool = False

    def total(self, shares: list[list[int]], team: Team) -> tuple[int, ...]:
        """Join the shares of all ranks. Collective."""
        everyone = np.array(team.allgather(shares), np.uint32)
        return tuple(self.combine.reduce(everyone, axis=(0, 1), dtype=np.uint32).tolist())


def _no_sums(records: np.ndarray, numbers: np.ndarray) -> list[int]:
    return []


NO_CHECKSUM = Checksum(0, np.add, _no_sums)


@dataclass(frozen=True)
class Encoding:
    """How links are stored; `number` is a numpy type with its byte order, such as ">f4".

    A `reduced` encoding leaves out the last row of each matrix.
    """

    number: str
    checksum: Checksum
    colors: int = 3
    reduced: bool = False
    order: type[SiteOrder] = SiteOrder

    @property
    def precision(self) -> int:
        """The bits of a real number."""
        return 8 * np.dtype(self.number).itemsize

    @property
    def rows(self) -> int:
        """The number of rows that are stored."""
        return self.colors - self.reduced

    def with_colors(self, colors: int) -> Encoding:
        """Return the same encoding for another SU(N)."""
        return replace(self, colors=colors)

    def length(self, size: Extents) -> int:
        """Return the bytes of a whole field."""
        return math.prod(size) * 4 * self.rows * self.colors * 2 * self.precision // 8

    def empty(self, count: int) -> np.ndarray:
        """Return room for `count` records."""
        shape = (count, self.order.links_per_record, self.rows, self.colors, 2)
        return np.empty(shape, self.number)

    @np.errstate(all="ignore")
    def decode(self, records: np.ndarray) -> np.ndarray:
        """Return the complex128 matrices that `records` hold, whatever their bits."""
        matrices = records.astype(np.float64).view(np.complex128)[..., 0]
        return with_last_row(matrices) if self.reduced else matrices

    def encode(self, matrices: np.ndarray) -> np.ndarray:
        """Return the records that hold `matrices`."""
        rows = matrices[..., : self.rows, :]
        records = self.empty(len(rows))
        records[..., 0], records[..., 1] = rows.real, rows.imag
        return records


def words(records: np.ndarray) -> np.ndarray:
    """Return (record, word): the records as unsigned 32-bit words in the file's byte order."""
    return records.reshape(len(records), -1).view(records.dtype.str[0] + "u4")


def rotated_sums(values: np.ndarray, places: np.ndarray) -> list[int]:
    """Return the XOR of the 32-bit `values` rotated left by `places` mod 29, and mod 31."""
    sums = []
    for modulus in (29, 31):
        shifted = values.astype(np.uint64) << (places % modulus).astype(np.uint64)
        total = int(np.bitwise_xor.reduce(shifted, axis=None))
        sums.append((total ^ total >> 32) & 0xFFFFFFFF)
    return sums


def transfer(
    call: Callable[[int, list[memoryview], int], int],
    descriptor: int,
    offset: int,
    numbers: np.ndarray,
    records: np.ndarray,
) -> None:
    """Move `records` from or to their places `numbers`; `call` is `os.preadv` or `os.pwritev`."""
    data = records.reshape(-1).view(np.uint8).data
    length = records[0].nbytes
    firsts = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist()]
    for first, end in zip(firsts, [*firsts[1:], len(numbers)], strict=True):
        run = data[first * length : end * length]
        position = offset + int(numbers[first]) * length
        while run:
            moved = call(descriptor, [run[:LARGEST_TRANSFER]], position)
            if moved == 0:
                raise OSError(errno.EIO, f"{os.strerror(errno.EIO)}: the file ends early")
            run, position = run[moved:], position + moved
