"""How the spatial lattice is cut into blocks with even extents, one for each rank."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Extents = tuple[int, ...]


@dataclass(frozen=True)
class Block:
    """One rank's part of the lattice `size` = (T, X, Y, Z) on the process `grid` along X, Y, Z.

    Sites and ranks are numbered in C order: the last direction runs fastest. Where the ranks do
    not share an extent equally, the first ones get two sites more, so rank 0 has the largest block.
    """

    size: Extents
    grid: Extents
    rank: int = 0

    @property
    def space(self) -> Extents:
        """The spatial extents of the whole lattice."""
        return self.size[1:]

    @cached_property
    def region(self) -> tuple[slice, ...]:
        """The index that cuts the block out of an array over the whole of space."""
        position = np.unravel_index(self.rank, self.grid)
        return tuple(
            slice(cuts[p], cuts[p + 1]) for cuts, p in zip(self._cuts, position, strict=True)
        )

    @cached_property
    def shape(self) -> Extents:
        """The spatial extents of the block."""
        return tuple(side.stop - side.start for side in self.region)

    @property
    def origin(self) -> Extents:
        """The global coordinates of the block's first site."""
        return tuple(side.start for side in self.region)

    @property
    def volume(self) -> int:
        """The number of spatial sites in the block."""
        return math.prod(self.shape)

    @property
    def padded_volume(self) -> int:
        """The number of spatial sites in the block and in its halo, corners included."""
        return math.prod(n + 2 * (r > 1) for n, r in zip(self.shape, self.grid, strict=True))

    def coordinates(self) -> np.ndarray:
        """Return the global coordinates of the block's sites, as (site, direction)."""
        return np.indices(self.shape).reshape(len(self.shape), -1).T + self.origin

    def locate(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rank that owns each point (…, direction), and its site number there."""
        rank = site = np.zeros(coordinates.shape[:-1], int)
        for axis, cuts in enumerate(map(np.array, self._cuts)):
            x = coordinates[..., axis] % self.space[axis]
            position = cuts.searchsorted(x, "right") - 1
            rank = rank * self.grid[axis] + position
            site = site * np.diff(cuts)[position] + x - cuts[position]
        return rank, site

    @cached_property
    def _cuts(self) -> list[list[int]]:
        """For each direction, where its blocks begin, and then its extent."""
        cuts = []
        for extent, ranks in zip(self.space, self.grid, strict=True):
            cells, more = divmod(extent // 2, ranks)
            starts = [2 * (k * cells + min(k, more)) for k in range(ranks)]
            cuts.append([*starts, extent])
        return cuts


def possible_grids(space: Sequence[int], ranks: int) -> list[Extents]:
    """Return every process grid for `ranks` ranks whose blocks are at least two sites wide."""
    cuts = [[n for n in range(1, extent // 2 + 1) if ranks % n == 0] for extent in space]
    return [grid for grid in itertools.product(*cuts) if math.prod(grid) == ranks]


def compact_grid(space: Sequence[int], ranks: int) -> Extents:
    """Return a grid for as many of `ranks` ranks as fit, with the smallest blocks and halos."""
    for count in range(ranks, 1, -1):
        if grids := possible_grids(space, count):
            return min(grids, key=lambda g: (Block((0, *space), g).padded_volume, g[::-1]))
    return (1,) * len(space)
