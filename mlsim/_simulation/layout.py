"""How the ranks are shared out: equal groups, each with the same process grid. Local.

Replica r belongs to group r mod `groups`; a group with several replicas takes them in turn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from mlsim._errors import InputError
from mlsim._lattice.decomposition import Extents, choose_grid, possible_grids
from mlsim._parameters import Parameters

# A model, used only to compare layouts: n ranks on one lattice are n ** 0.85 times as fast as one.
_SCALING = 0.85


@dataclass(frozen=True)
class Layout:
    """`groups` groups of consecutive ranks, each on the process `grid`, for `replicas` chains."""

    groups: int
    grid: Extents
    replicas: int

    @property
    def group_size(self) -> int:
        """The number of ranks in a group."""
        return math.prod(self.grid)

    @property
    def turns(self) -> int:
        """The largest number of replicas in a group."""
        return math.ceil(self.replicas / self.groups)

    def replicas_of(self, group: int) -> range:
        """Return the replicas of a group."""
        return range(group, self.replicas, self.groups)


def choose_layout(parameters: Parameters, ranks: int) -> Layout:
    """Return the layout that finishes first on `ranks` ranks, or raise `InputError`."""
    space, replicas = parameters.lattice.size[1:], parameters.chain.replicas
    requested = parameters.job.grid
    sizes = {math.prod(grid) for grid in ([requested] if requested else possible_grids(space))}
    fitting = [size for size in sizes if ranks % size == 0 and ranks // size <= replicas]
    try:
        if not fitting and replicas > 1:
            counts = {size * groups for size in sizes for groups in _around(ranks, size, replicas)}
            raise InputError(_misfit(parameters, ranks, counts))
        layouts = [
            Layout(ranks // size, choose_grid(space, size, requested), replicas)
            for size in sorted(fitting) or [ranks]
        ]
    except InputError as error:
        raise InputError(f"{parameters.source}: {error}") from None
    return min(layouts, key=lambda layout: layout.turns / layout.group_size**_SCALING)


def _around(ranks: int, size: int, replicas: int) -> set[int]:
    """Return the numbers of groups of `size` ranks that come nearest to `ranks` in all."""
    return {min(max(ranks // size + more, 1), replicas) for more in (0, 1)}


def _misfit(parameters: Parameters, ranks: int, counts: set[int]) -> str:
    nearest = (
        sorted(n for n in counts if n < ranks)[-1:] + sorted(n for n in counts if n > ranks)[:1]
    )
    grid = parameters.job.grid
    need = f"job.grid = {list(grid)}" if grid else "equal blocks with even extents"
    return (
        f"{ranks} ranks cannot form up to chain.replicas = {parameters.chain.replicas} equal "
        f"groups with {need}. Use {' or '.join(map(str, nearest))} ranks."
    )
