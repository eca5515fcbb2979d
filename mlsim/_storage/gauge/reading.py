"""Reading a gauge file of any format, and refusing it unless every check passes.

The checks are of the length, the checksum, the links (finite, unitary, of determinant 1, periodic)
and the stored averages. Every refusal is an `InputError` on all ranks that names the file.
"""

from __future__ import annotations

import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mlsim._errors import InputError
from mlsim._lattice.decomposition import Block, Extents
from mlsim._parallel import Team
from mlsim._storage.gauge.ensemble import plaquette_warning
from mlsim._storage.gauge.formats import FORMATS
from mlsim._storage.gauge.header import COPY_AGAIN, BadFile, Header, describe
from mlsim._storage.gauge.payload import transfer
from mlsim._storage.gauge.survey import Summary, Survey

Warn = Callable[[str], object]

_HDF5_MAGIC = b"\x89HDF"
_LOOKALIKES = {
    _HDF5_MAGIC: "this is an HDF5 file. `mlsim gauge convert` makes a gauge file from a run's.",
    b"version https://git-lfs": "this is only a Git LFS pointer. Fetch it with `git lfs pull`.",
    b"\x1f\x8b": "this file is compressed. Unpack it with gunzip.",
}


def read_header(path: Path, size: Sequence[int] | None = None) -> Header:
    """Return the header of a file, which must have the extents `size` if they are given. Local."""
    with _refusing(path):
        start = _start(path)
        format = next((f for f in FORMATS.values() if f.recognises(start)), None)
        if format is None:
            raise BadFile(_why_unknown(start))
        with path.open("rb") as file:
            length = file.seek(0, os.SEEK_END)
            header = format.read_header(file, length, None if size is None else tuple(size))
    check_size(path, header.size, size)
    return header


def check_size(path: Path, size: Extents, wanted: Sequence[int] | None) -> None:
    """Refuse a field of extents `size` if others are `wanted`."""
    if wanted is not None and tuple(wanted) != size:
        raise InputError(
            f"{path}: its size is {describe(size)}, but {list(wanted)} was asked for. "
            f"Give the size {list(size)}, or use another file."
        )


def is_hdf5(path: Path) -> bool:
    """Return whether the file is in HDF5, as a run's output is. Local."""
    with _refusing(path):
        return _start(path).startswith(_HDF5_MAGIC)


def check_files(paths: Iterable[str | Path], size: Sequence[int]) -> None:
    """Refuse any file whose header or length does not fit the lattice `size`. Local and quick."""
    for path in paths:
        read_header(Path(path), size)


def read_field(
    path: str | Path, block: Block, team: Team, warn: Warn, beta: float | None = None
) -> Iterator[np.ndarray]:
    """Yield the block's planes from a file, as `Reader.planes` does. Collective."""
    header = team.on_root(lambda: read_header(Path(path), block.size))
    yield from Reader(Path(path), header, block, team, warn).planes(beta)


class Reader:
    """A file read by the ranks of `team`; `warn` is called on its rank 0 only."""

    summary: Summary

    def __init__(self, path: Path, header: Header, block: Block, team: Team, warn: Warn) -> None:
        self._path, self._header, self._block, self._team = path, header, block, team
        self._warn = warn
        self._order = header.encoding.order(block, team)

    def planes(self, beta: float | None = None) -> Iterator[np.ndarray]:
        """Yield the planes as stored, in complex128, and set `summary`. Collective.

        No plane with a link outside SU(3) is yielded, and the last one only after all checks.
        With `beta`, there is a warning if the field cannot be pure Wilson gauge at that coupling.
        """
        survey = Survey(self._block, self._team)
        shares: list[list[int]] = []
        stored = self._order.planes(lambda time: self._read(time, shares))
        for time, plane in enumerate(stored, 1):
            sound = survey.add(plane)
            if time == self._block.size[0]:
                self.summary = survey.finish()
                self._verify(self._header.encoding.checksum.total(shares, self._team))
                self._give_warnings(beta)
            if sound:
                yield plane.reshape(*self._block.shape, 4, 3, 3)

    def _read(self, time: int, shares: list[list[int]]) -> np.ndarray:
        encoding, numbers = self._header.encoding, self._order.numbers(time)
        records = encoding.empty(len(numbers))
        with self._team.together(), _refusing(self._path), self._path.open("rb") as file:
            transfer(os.preadv, file.fileno(), self._header.offset, numbers, records)
        shares.append(encoding.checksum.of(records, numbers))
        return encoding.decode(records)

    def _verify(self, checksum: tuple[int, ...]) -> None:
        header, defect = self._header, self.summary.defect
        with _refusing(self._path):
            if header.checksum not in (None, checksum):
                raise BadFile(
                    f"checksum mismatch: stored {show_checksum(header.checksum or ())}, computed "
                    f"{show_checksum(checksum)}. "
                    + (f"Also, {defect}" if defect else f"The file is damaged. {COPY_AGAIN}")
                )
            if defect:
                raise BadFile(defect)
            for name, stored in header.averages.items():
                computed = getattr(self.summary, name)
                if not abs(computed - stored) <= header.tolerance:
                    raise BadFile(
                        f"{name.replace('_', ' ')} mismatch: stored {stored:.12g}, computed "
                        f"{computed:.12g}. {header.mismatch_causes}"
                    )

    def _give_warnings(self, beta: float | None) -> None:
        header = self._header
        warnings = list(header.warnings)
        if header.encoding.checksum.count and header.checksum is None:
            warnings.append("it has no checksum, so slight damage would go unnoticed.")
        if beta is not None:
            doubt = plaquette_warning(beta, self.summary.plaquette, header.size)
            warnings += [doubt] if doubt else []
        for warning in warnings if self._team.is_root else ():
            self._warn(f"{self._path}: {warning}")


def show_checksum(sums: tuple[int, ...]) -> str:
    """Return checksums as other codes print them."""
    return " ".join(f"{value:08x}" for value in sums)


def _start(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):
        raise BadFile("this is not a regular file. Name a gauge file.")
    with path.open("rb") as file:
        return file.read(64)


def _why_unknown(start: bytes) -> str:
    if not start:
        return f"the file is empty. {COPY_AGAIN}"
    for magic, cause in _LOOKALIKES.items():
        if start.startswith(magic):
            return cause
    return (
        "unknown format: this is not a NERSC, ILDG, SciDAC, openQCD or MILC gauge file, or its "
        "header is truncated or damaged. Name a file in one of these formats."
    )


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except BadFile as cause:
        raise InputError(f"{path}: {cause}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
