"""Moving data on sites between the blocks of all ranks and those of smaller teams. Collective."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mlsim._lattice.gauge_field import Lattice

Index = Callable[[Lattice, np.ndarray], Any]


def by_site(_: Lattice, sites: np.ndarray) -> Any:
    """Index arrays (site, …). Consecutive sites travel without a copy."""
    return slice(sites[0], sites[-1] + 1) if np.ptp(sites) + 1 == len(sites) else sites


def by_lane(lattice: Lattice, sites: np.ndarray) -> Any:
    """Index arrays (vector, …, lane)."""
    vector, lane = np.divmod(lattice.lanes.slots[sites], lattice.lanes.width)
    return vector, ..., lane


class Redistribution:
    """The ranks of `whole` form teams of consecutive ranks, and each covers space as `part` does.

    Both directions take this rank's block of one array for each team that has one, by the team's
    number, and its block of its own team's array, if there is one.
    """

    def __init__(self, whole: Lattice, part: Lattice, index: Index) -> None:
        self._team, self._team_size = whole.team, part.team.size
        self._whole, self._part = _overlaps(whole, part, index), _overlaps(part, whole, index)

    def scatter(self, arrays: Mapping[int, np.ndarray], own: np.ndarray | None) -> None:
        """Fill each team's array."""
        self._move(*self._pieces(arrays, own))

    def gather(self, arrays: Mapping[int, np.ndarray], own: np.ndarray | None) -> None:
        """Undo `scatter`."""
        self._move(*self._pieces(arrays, own)[::-1])

    def _pieces(self, arrays: Mapping[int, np.ndarray], own: np.ndarray | None) -> tuple[Any, Any]:
        """Return the pieces on either side, by the rank that holds them on the other."""
        whole = {
            number * self._team_size + rank: (array, sites)
            for number, array in arrays.items()
            for rank, sites in self._whole.items()
        }
        return whole, {} if own is None else {r: (own, sites) for r, sites in self._part.items()}

    def _move(self, sources: dict[int, Any], targets: dict[int, Any]) -> None:
        outgoing = {rank: array[index] for rank, (array, index) in sources.items()}
        if self._team.rank in targets:
            array, index = targets.pop(self._team.rank)
            array[index] = outgoing.pop(self._team.rank)
        incoming = {rank: _buffer(*target) for rank, target in targets.items()}
        sent = [(rank, np.ascontiguousarray(values)) for rank, values in outgoing.items()]
        self._team.exchange(sent, incoming.items()).run()
        for rank, (array, index) in targets.items():
            if not isinstance(index, slice):
                array[index] = incoming[rank]


def _buffer(array: np.ndarray, index: Any) -> np.ndarray:
    """Return the place to receive `array[index]` in."""
    if isinstance(index, slice):
        return array[index]
    if isinstance(index, tuple):
        return np.empty((len(index[0]), *array.shape[1:-1]), array.dtype)
    return np.empty((len(index), *array.shape[1:]), array.dtype)


def _overlaps(ours: Lattice, theirs: Lattice, index: Index) -> dict[int, Any]:
    """Return, for each of their ranks, which of our sites it holds."""
    owner, _ = theirs.block.locate(ours.block.coordinates())
    return {rank: index(ours, np.flatnonzero(owner == rank)) for rank in np.unique(owner).tolist()}
