"""A paused recursion's frames, into a snapshot and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mlsim._lattice.decomposition import Block
from mlsim._multilevel.recursion import Frame, Operator
from mlsim._snapshot import SiteData, Snapshot

_FOLDER = "averages"


def store(
    frames: Sequence[Frame], operators: Sequence[Operator], block: Block, snapshot: Snapshot
) -> None:
    """Add `frames` to `snapshot`, without copying their factors."""
    snapshot.counters["frames"] = [[frame.sample, frame.update, frame.batch] for frame in frames]
    for depth, frame in enumerate(frames):
        for kind, by_time in ("means", frame.means), ("products", frame.products):
            for start, factors in by_time.items():
                for operator in operators:
                    name = f"{_FOLDER}/{depth}/{kind}/{start}/{operator.name}"
                    factor = factors[operator.name]
                    if operator.per_site:
                        pieces = factor.reshape(len(factor), *block.shape, *factor.shape[2:])
                        snapshot.sites[name] = SiteData(len(pieces), pieces.__getitem__)
                    else:
                        snapshot.shared[name] = factor


def restore(snapshot: Snapshot, block: Block) -> list[Frame]:
    """Return the frames in `snapshot`."""
    frames = [Frame(*counters) for counters in snapshot.counters["frames"]]
    for name, stored in (snapshot.sites | snapshot.shared).items():
        if name.startswith(_FOLDER):
            _, depth, kind, start, operator = name.split("/")
            factor = _collect(stored, block) if isinstance(stored, SiteData) else np.array(stored)
            getattr(frames[int(depth)], kind).setdefault(int(start), {})[operator] = factor
    return frames


def _collect(pieces: SiteData, block: Block) -> np.ndarray:
    for k, piece in enumerate(pieces):
        if k == 0:
            shape = pieces.count, block.volume, *piece.shape[len(block.shape) :]
            factor = np.empty(shape, piece.dtype)
        factor[k] = piece.reshape(shape[1:])
    return factor
