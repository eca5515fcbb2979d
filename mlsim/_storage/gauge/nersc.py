"""The NERSC archive format: lines `KEY = value`, then the links, of which two rows may suffice."""

from __future__ import annotations

import re
from typing import BinaryIO

import numpy as np

from mlsim._lattice.decomposition import Extents
from mlsim._storage.gauge import header
from mlsim._storage.gauge.header import COPY_AGAIN, BadFile, Format, Header
from mlsim._storage.gauge.payload import Checksum, Encoding, words
from mlsim._storage.gauge.survey import Summary
from mlsim._version import __version__

_LONGEST_HEADER = 2**20
_ROWS = {"4D_SU3_GAUGE": 2, "4D_SU3_GAUGE_3X3": 3}
_BYTE_ORDERS = {"BIG": ">", "LITTLE": "<", "SMALL": "<"}
_AVERAGES = {"PLAQUETTE": "plaquette", "LINK_TRACE": "link_trace"}


def _sum(records: np.ndarray, numbers: np.ndarray) -> list[int]:
    """The words are added modulo 2³², wherever they stand."""
    return [int(words(records).sum(dtype=np.uint32))]


_CHECKSUM = Checksum(1, np.add, _sum)


def _read_header(file: BinaryIO, length: int, size: Extents | None) -> Header:
    entries, offset = _read_entries(file)
    datatype = entries.get("DATATYPE", "")
    if datatype.upper() not in _ROWS:
        raise BadFile(
            f"DATATYPE is {datatype[:40]!r}. Use an SU(3) field: 4D_SU3_GAUGE or 4D_SU3_GAUGE_3x3."
        )
    for key in (f"BOUNDARY_{mu}" for mu in (1, 2, 3, 4)):
        # ANTIPERIODIC describes the quarks; a sign left in the links shows in their determinants.
        if entries.get(key, "").upper() not in ("", "PERIODIC", "ANTIPERIODIC"):
            raise BadFile(
                f"{key} is {entries[key][:40]!r}. mlsim works with periodic boundaries only."
            )
    extents = tuple(header.integer(entries, f"DIMENSION_{mu}") for mu in (1, 2, 3, 4))
    number = _number_type(entries.get("FLOATING_POINT") or "IEEE32BIG", file, offset)
    return Header(
        "nersc",
        header.time_first(extents),
        Encoding(number, _CHECKSUM, _ROWS[datatype.upper()]),
        offset,
        length - offset,
        checksum=(header.hexadecimal(entries, "CHECKSUM"),) if entries.get("CHECKSUM") else None,
        averages={
            name: header.real(entries, key) for key, name in _AVERAGES.items() if entries.get(key)
        },
    )


def _read_entries(file: BinaryIO) -> tuple[dict[str, str], int]:
    """Return the first value of each key, and the offset of the payload."""
    file.seek(0)
    text = file.read(_LONGEST_HEADER).decode("latin-1")
    end = re.search(r"\n[ \t]*END_HEADER[ \t\r]*\n", text)
    if end is None:
        raise BadFile(f"the header is truncated or damaged: it has no END_HEADER. {COPY_AGAIN}")
    entries: dict[str, str] = {}
    for line in text[: end.start()].split("\n"):
        key, _, value = line.partition("=")
        entries.setdefault(key.strip(), value.strip().strip('"'))
    return entries, end.end()


def _number_type(name: str, file: BinaryIO, offset: int) -> str:
    match = re.fullmatch(r"IEEE(32|64)(BIG|LITTLE|SMALL)?", name.upper())
    if match is None:
        raise BadFile(
            f"FLOATING_POINT is {name[:40]!r}. Use a file with IEEE32 or IEEE64 numbers, "
            "BIG or LITTLE."
        )
    width = int(match[1]) // 8
    if match[2]:
        return f"{_BYTE_ORDERS[match[2]]}f{width}"
    # Codes disagree on a bare name, but in only one byte order has the first row unit length.
    row = np.frombuffer(header.read_exactly(file, offset, 6 * width), f"<f{width}")
    with np.errstate(all="ignore"):
        return f"<f{width}" if abs(row @ row - 1) < 1e-3 else f">f{width}"


def _frame(
    size: Extents, encoding: Encoding, summary: Summary, checksum: tuple[int, ...]
) -> tuple[bytes, bytes]:
    """Other readers need one space on each side of `=`, fixed notation and a SEQUENCE_NUMBER."""
    entries = {
        "HDR_VERSION": "1.0",
        "DATATYPE": "4D_SU3_GAUGE_3x3",
        "STORAGE_FORMAT": "1.0",
        **{f"DIMENSION_{mu}": extent for mu, extent in enumerate(header.time_last(size), 1)},
        **{key: _fixed_width(getattr(summary, name)) for key, name in _AVERAGES.items()},
        **{f"BOUNDARY_{mu}": "PERIODIC" for mu in (1, 2, 3, 4)},
        "CHECKSUM": f"{checksum[0]:08x}",
        "ENSEMBLE_ID": "mlsim",
        "SEQUENCE_NUMBER": 0,
        "CREATOR": f"mlsim-{__version__}",
        "FLOATING_POINT": f"IEEE{encoding.precision}BIG",
    }
    lines = "".join(f"{key} = {value}\n" for key, value in entries.items())
    return f"BEGIN_HEADER\n{lines}END_HEADER\n".encode(), b""


def _fixed_width(value: float) -> str:
    return f"{value:.11f}" if value < 0 else f"{value:.12f}"


FORMAT = Format(
    "nersc",
    lambda start: start.lstrip().startswith(b"BEGIN_HEADER"),
    _read_header,
    {bits: Encoding(f">f{bits // 8}", _CHECKSUM) for bits in (32, 64)},
    _frame,
)
