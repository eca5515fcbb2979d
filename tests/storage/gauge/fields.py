"""Test fields, plain formulas, and site-by-site writers that share no code with mlsim.

A field is (T, X, Y, Z, direction t x y z, N, N).
"""

import itertools
import struct
import zlib
from functools import cache

import numpy as np

from mlsim._lattice.decomposition import Block
from mlsim._parallel import Team
from mlsim._storage.gauge import read_field, write_field
from tests import reference

UNEQUAL = (6, 4, 8, 10)
TINY = (6, 2, 4, 2)
WRITTEN = [("nersc", 32), ("nersc", 64), ("ildg", 32), ("ildg", 64), ("openqcd", 64), ("milc", 32)]


@cache
def random_field(size=TINY, colors=3, seed=1):
    """Return a read-only SU(N) field whose plaquette is far from both 0 and 1."""
    noise = np.random.default_rng(seed).normal(size=(2, *size, 4, colors, colors))
    q, r = np.linalg.qr(np.eye(colors) + 0.25 * (noise[0] + 1j * noise[1]))
    q = q * np.sign(np.diagonal(r, axis1=-2, axis2=-1).real)[..., None, :]
    field = q / np.linalg.det(q)[..., None, None] ** (1 / colors)
    field.flags.writeable = False
    return field


def rounded(field, bits):
    return field.astype(f"c{bits // 4}").astype(complex)


def plaquettes(field):
    colors = field.shape[-1]
    return {
        a + b: reference.plaquettes(field, "txyz".index(a), "txyz".index(b)).mean() / colors
        for a, b in itertools.combinations("xyzt", 2)
    }


def plaquette(field):
    return np.mean(list(plaquettes(field).values()))


def link_trace(field):
    return np.einsum("...ii", field).real.mean() / field.shape[-1]


def whole(size):
    return Block(tuple(size), (1, 1, 1))


def read(path, size=TINY, warn=lambda message: None):
    return np.array(list(read_field(path, whole(size), Team(), warn)))


def write(path, format, field, bits=32):
    write_field(path, format, whole(field.shape[:4]), Team(), field.__iter__, bits, field.shape[-1])
    return path


def _numbers(matrices, number):
    return np.stack([matrices.real, matrices.imag], axis=-1).astype(number).tobytes()


def _sites(field, number, rows=None):
    t, x, y, z = map(range, field.shape[:4])
    return [
        _numbers(field[t, x, y, z][[1, 2, 3, 0], :rows], number)
        for t, z, y, x in itertools.product(t, z, y, x)
    ]


def _words(payload, number):
    return struct.unpack(f"{number[0]}{len(payload) // 4}I", payload)


def _rotated_sums(values):
    sums = [0, 0]
    for place, value in enumerate(values):
        for which, turn in enumerate((place % 29, place % 31)):
            sums[which] ^= (value << turn | value >> (32 - turn)) & 0xFFFFFFFF
    return sums


def nersc_bytes(field, number=">f8", rows=None, line="{} = {}\n", **changes):
    """`changes` replace header entries; None removes one."""
    payload = b"".join(_sites(field, number, rows))
    t, x, y, z, _, _, n = field.shape
    entries = {
        "DATATYPE": f"4D_SU{n}_GAUGE" + f"_{n}x{n}" * (rows != n - 1),
        **{f"DIMENSION_{mu}": extent for mu, extent in enumerate((x, y, z, t), 1)},
        "CHECKSUM": f"{sum(_words(payload, number)) % 2**32:x}",
        "PLAQUETTE": f"{plaquette(field):.6g}",
        "LINK_TRACE": f"{link_trace(field):.9e}",
        "FLOATING_POINT": f"IEEE{8 * int(number[2])}{'BIG' if number[0] == '>' else 'LITTLE'}",
    } | changes
    lines = "".join(line.format(*entry) for entry in entries.items() if entry[1] is not None)
    return f"BEGIN_HEADER\n{lines}END_HEADER\n".encode() + payload


def milc_bytes(field, byte_order="<", magic=20103, site_order=0):
    halves = 2 if magic == 20104 else 1
    payload = b"".join(_sites(field, f"{byte_order}f{4 * halves}"))
    t, x, y, z = field.shape[:4]
    words = _words(payload, byte_order)
    sums = _rotated_sums(sum(words[k : k + halves]) % 2**32 for k in range(0, len(words), halves))
    return struct.pack(f"{byte_order}5i64si2I", magic, x, y, z, t, b"", site_order, *sums) + payload


def openqcd_bytes(field):
    size, links = field.shape[:4], []
    for site in filter(lambda site: sum(site) % 2, np.ndindex(size)):
        for mu, step in enumerate(np.eye(4, dtype=int)):
            links += [field[site][mu], field[tuple(site - step)][mu]]
    return struct.pack("<4id", *size, 3 * plaquette(field)) + _numbers(np.array(links), "<f8")


def lime_records(field, bits=64, rows=None):
    """Return, by short names, (type, data) of every record that may describe `field`."""
    sites = _sites(field, f">f{bits // 8}", rows)
    t, x, y, z, _, _, n = field.shape
    a, b = _rotated_sums(map(zlib.crc32, sites))
    texts = {
        "xlf": ("xlf-info", f"plaquette = {plaquette(field):.12f}\n trajectory nr = 7"),
        "file": ("scidac-private-file-xml", f"<dims>{x} {y} {z} {t} </dims><volfmt>0</volfmt>\0"),
        "record": (
            "scidac-private-record-xml",
            f"<datatype>QDP_ColorMatrix</datatype><precision>{'FD'[bits // 64]}</precision>"
            f"<colors>{n}</colors><typesize>{n * n * bits // 4}</typesize>"
            "<datacount>4</datacount>\0",
        ),
        "format": (
            "ildg-format",
            f'\n<?xml version="1.0"?><ildgFormat xmlns="never closed><field>su{n}gauge</field>'
            + f"<rows>{rows}</rows>" * (rows == n - 1)
            + f"<precision> {bits} </precision><lx>{x}</lx><ly>{y}</ly><lz>{z}</lz><lt>{t}</lt>",
        ),
        "unknown": ("somebody-else", "<lx>99</lx>"),
        "sums": ("scidac-checksum", f"<suma>{a:x}</suma><sumb>{b:x}</sumb>"),
    }
    records = {key: (name, text.encode()) for key, (name, text) in texts.items()}
    return records | {kind: (f"{kind}-binary-data", b"".join(sites)) for kind in ("ildg", "scidac")}


def lime_bytes(records, order="format ildg sums"):
    return b"".join(
        struct.pack(">IHHQ128s", 0x456789AB, 1, 0xC000, len(data), name.encode())
        + data
        + bytes(-len(data) % 8)
        for name, data in (records[key] for key in order.split())
    )


def ildg_bytes(field, order="format ildg sums", **options):
    return lime_bytes(lime_records(field, **options), order)


FOREIGN = {"nersc": nersc_bytes, "ildg": ildg_bytes, "openqcd": openqcd_bytes, "milc": milc_bytes}
