"""ILDG files and plain SciDAC files: big-endian links in a LIME container.

Any record but the links may be missing. Elements of the XML records are found by pattern, since
real files hold XML that is not well formed.
"""

from __future__ import annotations

import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from mlsim._lattice.decomposition import Extents
from mlsim._storage.gauge import header, lime
from mlsim._storage.gauge.header import COPY_AGAIN, BadFile, Format, Header, describe
from mlsim._storage.gauge.payload import Checksum, Encoding, rotated_sums
from mlsim._storage.gauge.survey import Summary
from mlsim._version import __version__

_FORMAT_OF_PAYLOAD = {"ildg-binary-data": "ildg", "scidac-binary-data": "scidac"}
_FILE, _RECORD = "scidac-private-file-xml", "scidac-private-record-xml"
_ILDG, _SUMS, _TMLQCD = "ildg-format", "scidac-checksum", "xlf-info"
_EXTENTS = ("lx", "ly", "lz", "lt")
_NOT_LINKS = re.compile("vector|fermion|propagator", re.IGNORECASE)

Elements = dict[str, str]


def _sums(records: np.ndarray, numbers: np.ndarray) -> list[int]:
    """The CRC-32 of each site is rotated by the number of the site."""
    sites = records.reshape(len(records), -1).view(np.uint8)
    return rotated_sums(np.array([zlib.crc32(site.data) for site in sites]), numbers)


_CHECKSUM = Checksum(2, np.bitwise_xor, _sums)


@dataclass(frozen=True)
class _Payload:
    """A binary record, and the elements of the text records about it, by their record type."""

    record: lime.Record
    about: dict[str, Elements]

    def holds_links(self) -> bool:
        """SciDAC's record type also serves for propagators, vectors and single matrices."""
        described = self.about.get(_RECORD)
        if self.record.name == "ildg-binary-data" or described is None:
            return True
        per_site = header.integer(described, "typesize") * header.integer(described, "datacount")
        return per_site == (
            576 if described.get("precision") == "D" else 288
        ) and not _NOT_LINKS.search(described.get("datatype", ""))


def _read_header(file: BinaryIO, length: int, size: Extents | None) -> Header:
    fields = [payload for payload in _payloads(file, length) if payload.holds_links()]
    if not fields:
        raise BadFile(
            "this LIME file has no record of SU(3) links. It is truncated or damaged, or holds "
            "something other than a gauge field."
        )
    record, about = fields[0].record, fields[0].about
    warnings = [f"it holds {len(fields)} fields; the first is used."] if len(fields) > 1 else []
    ildg = about.get(_ILDG, {})
    if ildg.get("field", "su3gauge").lower() != "su3gauge":
        raise BadFile(f"the field is {ildg['field'][:40]!r}. Use an su3gauge field.")
    if about.get(_FILE, {}).get("volfmt", "0") != "0":
        raise BadFile("this is one part of a SciDAC field. Write the field as a single file.")
    stored_size = _stored_size(about)
    if stored_size is None:
        size = _fitting_size(record.length, size)
        warnings.append(f"it stores no extents; {describe(size)} is taken on trust.")
    else:
        size = stored_size
    return Header(
        _FORMAT_OF_PAYLOAD[record.name],
        size,
        _encoding(ildg, size, record.length),
        record.offset,
        record.length,
        checksum=tuple(header.hexadecimal(about[_SUMS], key) for key in ("suma", "sumb"))
        if _SUMS in about
        else None,
        averages={name: header.real(about[_TMLQCD], name) for name in about.get(_TMLQCD, ())},
        warnings=tuple(warnings),
    )


def _payloads(file: BinaryIO, length: int) -> list[_Payload]:
    """A checksum belongs to the binary record before it, the other records to the one after."""
    payloads: list[_Payload] = []
    about: dict[str, Elements] = {}
    for record in lime.records(file, length):
        if record.name in _FORMAT_OF_PAYLOAD:
            payloads.append(_Payload(record, about))
            about = {_FILE: about[_FILE]} if _FILE in about else {}
        elif record.name == _TMLQCD:
            about[_TMLQCD] = dict(re.findall(r"\b(plaquette) *= *([^\s\0]+)", record.text(file)))
        elif record.name in (_FILE, _RECORD, _ILDG, _SUMS):
            found = re.findall(r"<(?:\w+:)?(\w+)(?:\s[^<>]*)?>([^<]*)</", record.text(file))
            owner = payloads[-1].about if record.name == _SUMS and payloads else about
            owner[record.name] = {name: value.strip() for name, value in found}
    if payloads and _ILDG in about:
        payloads[-1].about.setdefault(_ILDG, about[_ILDG])
    return payloads


def _stored_size(about: dict[str, Elements]) -> Extents | None:
    listed = []
    if _ILDG in about:
        listed.append(about[_ILDG])
    if _FILE in about:
        dims = about[_FILE].get("dims", "").split()
        if len(dims) != 4:
            raise BadFile(f"the header lists {len(dims)} extents. Use a four-dimensional field.")
        listed.append(dict(zip(_EXTENTS, dims, strict=True)))
    sizes = [
        header.time_first(tuple(header.integer(elements, key) for key in _EXTENTS))
        for elements in listed
    ]
    if len(set(sizes)) > 1:
        raise BadFile(
            f"the header is damaged: its records claim both {describe(sizes[0])} and "
            f"{describe(sizes[1])}. {COPY_AGAIN}"
        )
    return sizes[0] if sizes else None


def _fitting_size(length: int, size: Extents | None) -> Extents:
    """Return the user's `size` for a payload of `length` bytes with no stored extents."""
    if length == 0 or length % 288:
        raise BadFile(f"its {length} bytes of links fit no SU(3) field. Use an SU(3) field.")
    room = f"{length // 288} sites in single precision"
    if length % 576 == 0:
        room = f"{length // 576} sites in double precision, or {room}"
    if size is None:
        raise BadFile(f"it stores no extents, and holds {room}. Give them with --size T X Y Z.")
    if length not in (288 * math.prod(size), 576 * math.prod(size)):
        raise BadFile(
            f"it stores no extents, and holds {room}, which does not fit the size "
            f"{describe(size)}. Give the size of the field in the file."
        )
    return size


def _encoding(ildg: Elements, size: Extents, length: int) -> Encoding:
    rows = header.integer(ildg, "rows") if "rows" in ildg else 3
    if "precision" in ildg:
        bits = header.integer(ildg, "precision")
    else:
        bits = 64 if length > Encoding(">f4", _CHECKSUM, rows).length(size) else 32
    if bits not in (32, 64) or rows not in (2, 3):
        raise BadFile(
            f"the header is damaged: it claims precision {bits} and {rows} rows. {COPY_AGAIN}"
        )
    return Encoding(f">f{bits // 8}", _CHECKSUM, rows)


def _frame(
    size: Extents, encoding: Encoding, summary: Summary, checksum: tuple[int, ...]
) -> tuple[bytes, bytes]:
    """Write the records that QIO writes, which include all that Grid and tmLQCD ask for."""
    extents, bits = header.time_last(size), encoding.precision
    letter = "F" if bits == 32 else "D"
    lattice = {"version": "1.1", "spacetime": 4, "dims": "".join(f"{n} " for n in extents)}
    matrices = {
        "version": "1.0",
        "date": "unknown",
        "globaldata": 0,
        "datatype": f"QDP_{letter}3_ColorMatrix",
        "precision": letter,
        "colors": 3,
        "typesize": 18 * bits // 8,
        "datacount": 4,
    }
    ildg = {"version": "1.0", "field": "su3gauge", "precision": bits}
    ildg |= dict(zip(_EXTENTS, extents, strict=True))
    info = _xml("info", {"creator": f"mlsim {__version__}"})
    sums = {"version": "1.0", "suma": f"{checksum[0]:08x}", "sumb": f"{checksum[1]:08x}"}
    head = [
        lime.text_record(_FILE, _xml("scidacFile", lattice | {"volfmt": 0}), lime.OPENS),
        lime.text_record("scidac-file-xml", info, lime.CLOSES),
        lime.text_record(_RECORD, _xml("scidacRecord", matrices), lime.OPENS),
        lime.text_record("scidac-record-xml", info),
        lime.text_record(_ILDG, _xml("ildgFormat", ildg, ' xmlns="http://www.lqcd.org/ildg"')),
        lime.text_record("ildg-data-lfn", f"lfn://mlsim/{sums['suma']}{sums['sumb']}"),
        lime.record_header("ildg-binary-data", encoding.length(size)),
    ]
    return b"".join(head), lime.text_record(_SUMS, _xml("scidacChecksum", sums), lime.CLOSES)


def _xml(root: str, elements: Mapping[str, object], attributes: str = "") -> str:
    body = "".join(f"<{name}>{value}</{name}>" for name, value in elements.items())
    return f'<?xml version="1.0" encoding="UTF-8"?><{root}{attributes}>{body}</{root}>'


FORMAT = Format(
    "ildg",
    lambda start: start.startswith(lime.MAGIC),
    _read_header,
    {bits: Encoding(f">f{bits // 8}", _CHECKSUM) for bits in (32, 64)},
    _frame,
)
