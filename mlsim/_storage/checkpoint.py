"""The chains' snapshots under checkpoint/replicas in the output file (docs/files.md).

Distributed arrays are stored over the whole of space, as (piece, X, Y, Z, …), so that any process
grid can read its own blocks. To write them, the ranks hand rank 0 one bounded `Part` at a time.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from mlsim._errors import InputError
from mlsim._lattice.decomposition import Block, Extents
from mlsim._parameters import Parameters
from mlsim._snapshot import SiteData, Snapshot
from mlsim._storage.attributes import read_input
from mlsim._storage.history import write_array
from mlsim._storage.sealed import open_for_reading

PART_BYTES = 1 << 24

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Part:
    """The `values` of a whole dataset, or those at `index` of a dataset of `shape`."""

    name: str
    values: np.ndarray
    shape: Extents | None = None
    index: Region = ()


def split_snapshot(replica: int, snapshot: Snapshot, block: Block) -> Iterator[Part]:
    """Yield this rank's share of a snapshot."""
    folder = _folder(replica)
    header = {
        "counters": snapshot.counters,
        "shared": list(snapshot.shared),
        "sites": {name: data.count for name, data in snapshot.sites.items()},
    }
    if block.rank == 0:
        yield Part(f"{folder}/header", np.frombuffer(json.dumps(header).encode(), np.uint8))
        yield from (Part(f"{folder}/shared/{name}", v) for name, v in snapshot.shared.items())
    for name, data in snapshot.sites.items():
        for number, piece in enumerate(data):
            shape = (data.count, *block.space, *piece.shape[len(block.shape) :])
            for values, region in _slabs(piece, block):
                index = (slice(number, number + 1), *region)
                yield Part(f"{folder}/sites/{name}", values[np.newaxis], shape, index)


def write_parts(file: h5py.File, parts: Iterable[Part]) -> None:
    """Put each part in its place. A distributed array's chunks are shaped as its first part."""
    dataset, name = None, None
    for part in parts:
        if part.shape is None:
            write_array(file, part.name, part.values)
            continue
        if dataset is None or part.name != name:
            name, values = part.name, part.values
            chunks = values.shape if values.size else None
            dataset = file.get(name) or file.create_dataset(
                name, part.shape, values.dtype, chunks=chunks, fletcher32=bool(chunks)
            )
        dataset[part.index] = part.values


def read_snapshot(file: h5py.File, replica: int, block: Block) -> Snapshot | None:
    """Return a block's view of a replica's snapshot, valid while `file` is open. Local."""
    folder = file.get(_folder(replica))
    if folder is None:
        return None
    header = json.loads(folder["header"][()].tobytes())

    def piece(name: str, number: int) -> np.ndarray:
        return folder["sites"][name][number, *block.region]

    return Snapshot(
        header["counters"],
        {name: folder["shared"][name][...] for name in header["shared"]},
        {name: SiteData(count, partial(piece, name)) for name, count in header["sites"].items()},
    )


def stored_links(file: h5py.File, replica: int) -> h5py.Dataset:
    """Return a replica's links, as (T, *space, direction, N − 1, N) complex64. Local."""
    return file[_folder(replica)]["sites/links"]


def stored_parameters(path: Path, mend: str = "Name the output file of a run.") -> Parameters:
    """Return the input of the run in a file, or raise `InputError` if that cannot be continued."""
    with open_for_reading(path) as file:
        parameters = read_input(file, path, mend)
        if "checkpoint" not in file:
            raise InputError(f"{path} holds no checkpoint. {mend}")
    return parameters


def _folder(replica: int) -> str:
    return f"checkpoint/replicas/{replica}"


def _slabs(piece: np.ndarray, block: Block) -> Iterator[tuple[np.ndarray, Region]]:
    """Cut a piece along X into equal slabs of at most `PART_BYTES`, as far as that is possible."""
    extent = len(piece)
    counts = (n for n in range(1, extent) if extent % n == 0 and piece.nbytes <= n * PART_BYTES)
    width = extent // next(counts, extent)
    for x in range(0, extent, width):
        start = block.origin[0] + x
        yield piece[x : x + width], (slice(start, start + width), *block.region[1:])
