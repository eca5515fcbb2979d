"""Whether a lattice confines.

A string melts when σℓ² falls to π(d − 2)/3, where ℓ is the shortest extent; the transition of
every SU(N) lies near that point.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mlsim._analysis.distances import luescher_coefficient

CONFINED, NEAR_TRANSITION, DECONFINED = "confined", "near transition", "deconfined"


class Verdict(NamedTuple):
    """One of the three phases. `sign` is what shows that the lattice is deconfined."""

    name: str
    sign: str = ""

    def warnings(self) -> list[str]:
        if self.name != DECONFINED:
            return []
        return [
            f"The lattice looks deconfined: {self.sign}. There is no string, so no image "
            "correction, force, c(r), r0, string tension, energy or mass is derived. Use a smaller "
            "beta or a larger lattice."
        ]


def melting_tension(size: Sequence[int]) -> float:
    """Return the σ below which no string exists on this lattice."""
    return 8 * luescher_coefficient(len(size)) / min(size) ** 2
