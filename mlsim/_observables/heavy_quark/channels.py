"""The terms of each correlator, and how many matrices a slice keeps for them.

Each correlator is a Polyakov loop in which two time steps are replaced by insertions. A *channel*
is one orientation of these. If they lead to another site and back, the loop has two *tracks*.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

ELECTRIC, MAGNETIC = "electric", "magnetic"
ELECTRIC_CLOVER, MAGNETIC_CLOVER = "electric_clover", "magnetic_clover"
FIELDS = ELECTRIC, MAGNETIC, ELECTRIC_CLOVER, MAGNETIC_CLOVER

POLYAKOV, SECTOR = "heavy_quark/polyakov/values", "heavy_quark/sector/values"


def dataset(field: str) -> str:
    """Return where the numerators of a field are stored."""
    return f"heavy_quark/{field}/values"


class Channel(NamedTuple):
    """A field along one spatial direction, or in the plane of two."""

    field: str
    directions: tuple[str, ...]

    @property
    def tracks(self) -> int:
        return 2 if self.field in (ELECTRIC, MAGNETIC) else 1

    @property
    def offset(self) -> dict[str, int]:
        """From the first track to the second."""
        return {name[-1]: -1 if name[0] == "-" else 1 for name in self.directions}

    @property
    def nearest(self) -> int:
        """The fewest steps between two insertions. Halves of electric clovers can share a step."""
        return 0 if self.field == ELECTRIC_CLOVER else 1

    def pieces(self, thickness: int) -> int:
        """Return the number of lines with one or two insertions through a slice."""
        return self.tracks * (2 * thickness - self.nearest)


def channels(fields: Sequence[str], axes: str) -> list[Channel]:
    """Return the channels of some fields. The opposite directions are their second tracks."""
    planes = list(itertools.combinations(axes, 2))
    directions: dict[str, Sequence[tuple[str, ...]]] = {
        ELECTRIC: [(a,) for a in axes],
        MAGNETIC: [(a, sign + c) for a, c in planes for sign in ("", "-")],
        ELECTRIC_CLOVER: [(a,) for a in axes],
        MAGNETIC_CLOVER: planes,
    }
    return [Channel(field, one) for field in fields for one in directions[field]]


def pieces(chosen: Sequence[Channel], thickness: int) -> int:
    """Return the matrices per site in the factor of a slice: the bare line, and the channels'."""
    return 1 + sum(channel.pieces(thickness) for channel in chosen)


def step_weights(field: str, extent: int, frozen: Sequence[int], weight: float) -> np.ndarray:
    """Return the weight of an insertion at each step: `weight` if it touches a `frozen` plane."""
    touches = np.isin(np.arange(extent), frozen)
    if field in (ELECTRIC, ELECTRIC_CLOVER):
        touches |= np.roll(touches, -1)
    return np.where(touches, weight, 1.0) if not touches.all() else np.ones(extent)
