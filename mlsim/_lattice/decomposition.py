"""How the spatial lattice is cut into equal blocks, one for each rank. Time is never cut."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlsim._errors import InputError

Extents = tuple[int, ...]


@dataclass(frozen=True)
class Block:
    """One rank's part of the lattice `size` = (T, X, Y, Z) on the process `grid` along X, Y, Z.

    Sites and ranks are numbered in C order: the last direction runs fastest.
    """

    size: Extents
    grid: Extents
    rank: int = 0

    @property
    def space(self) -> Extents:
        """The spatial extents of the whole lattice."""
        return self.size[1:]

    @cached_property
    def shape(self) -> Extents:
        """The spatial extents of the block."""
        return tuple(extent // ranks for extent, ranks in zip(self.space, self.grid, strict=True))

    @property
    def volume(self) -> int:
        """The number of spatial sites in the block."""
        return math.prod(self.shape)

    @cached_property
    def origin(self) -> Extents:
        """The global coordinates of the block's first site."""
        position = np.unravel_index(self.rank, self.grid)
        return tuple(int(p) * extent for p, extent in zip(position, self.shape, strict=True))

    @property
    def region(self) -> tuple[slice, ...]:
        """The index that cuts the block out of an array over the whole of space."""
        return tuple(slice(o, o + n) for o, n in zip(self.origin, self.shape, strict=True))

    def coordinates(self) -> np.ndarray:
        """Return the global coordinates of the block's sites, as (site, direction)."""
        return np.indices(self.shape).reshape(len(self.shape), -1).T + self.origin

    def locate(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rank that owns each point (…, direction), and its site number there."""
        position, local = np.divmod(coordinates % self.space, self.shape)
        return (
            np.ravel_multi_index(tuple(np.moveaxis(position, -1, 0)), self.grid),
            np.ravel_multi_index(tuple(np.moveaxis(local, -1, 0)), self.shape),
        )


def possible_grids(space: Sequence[int]) -> list[Extents]:
    """Return every process grid whose blocks have even extents."""
    cuts = [[n for n in range(1, extent // 2 + 1) if extent % (2 * n) == 0] for extent in space]
    return list(itertools.product(*cuts))


def choose_grid(
    space: Sequence[int], ranks: int, requested: Sequence[int] | None = None
) -> Extents:
    """Return the process grid for `ranks` ranks, or raise `InputError` if there is none."""
    grids = possible_grids(space)
    fitting = [grid for grid in grids if math.prod(grid) == ranks]
    lattice = " x ".join(map(str, space))
    if not fitting:
        counts = sorted({math.prod(grid) for grid in grids})
        nearest = [n for n in counts if n < ranks][-1:] + [n for n in counts if n > ranks][:1]
        raise InputError(
            f"{ranks} ranks cannot share a {lattice} lattice in equal blocks with even extents. "
            f"Use {' or '.join(map(str, nearest))} ranks."
        )
    best = min(fitting, key=lambda grid: _halo_cost(space, grid))
    if requested is None:
        return best
    if tuple(requested) not in fitting:
        raise InputError(
            f"job.grid: {list(requested)} does not cut a {lattice} lattice into {ranks} equal "
            f"blocks with even extents. Use {list(best)}, or leave the key out."
        )
    return tuple(requested)


def _halo_cost(space: Sequence[int], grid: Extents) -> tuple[float, Extents]:
    """Rank grids by surface to volume; cuts in X need the fewest messages, so they win a tie."""
    surface = sum(ranks / extent for extent, ranks in zip(space, grid, strict=True) if ranks > 1)
    return round(surface, 12), grid[::-1]
