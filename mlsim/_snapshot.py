"""The state of a Markov chain in a form that does not depend on the ranks or the CPU."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class SiteData:
    """A rank's part of a distributed array, made or read one piece at a time to bound memory.

    Every piece has the same type and the shape (*block.shape, …).
    """

    count: int
    piece: Callable[[int], np.ndarray]

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.piece, range(self.count))


@dataclass
class Snapshot:
    """All that a chain needs to go on. Names may hold slashes.

    `counters` (JSON values) and `shared` are the same on all ranks. `sites["links"]` has one
    piece per time: (*block.shape, direction, N − 1, N) complex64, the first rows of each link.
    """

    counters: dict[str, Any] = field(default_factory=dict)
    shared: dict[str, np.ndarray] = field(default_factory=dict)
    sites: dict[str, SiteData] = field(default_factory=dict)

    def nest(self, folder: str, inner: Snapshot) -> None:
        """Add all of `inner`, with `folder` in front of its names."""
        for ours, theirs in zip(vars(self).values(), vars(inner).values(), strict=True):
            ours.update({f"{folder}/{name}": value for name, value in theirs.items()})

    def nested(self, folder: str) -> Snapshot:
        """Return what `nest` has added, with all pieces in memory."""
        start = f"{folder}/"
        counters, shared, sites = (
            {name.removeprefix(start): part[name] for name in part if name.startswith(start)}
            for part in vars(self).values()
        )
        held = {name: SiteData(data.count, list(data).__getitem__) for name, data in sites.items()}
        return Snapshot(counters, shared, held)
