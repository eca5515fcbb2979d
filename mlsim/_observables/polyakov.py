"""The Polyakov loop correlator Re P(x)* P(x + r), with P = tr and no 1/N."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from mlsim._lattice.field import GaugeField
from mlsim._multilevel import tensors
from mlsim._multilevel.displacements import Vector, orientations
from mlsim._multilevel.two_link import TwoLink


class Polyakov:
    """The mean over x and over the orientations of each of `separations`."""

    def __init__(self, operator: TwoLink, separations: Sequence[Vector]) -> None:
        self.operator = operator
        self._rows = [list(map(operator.displacements.index, orientations(r))) for r in separations]

    def close(self, field: GaugeField, factors: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        """Take the trace of eq. (3.5). Collective."""

        def trace(row: int) -> float:
            product = functools.reduce(tensors.multiply, (f[row] for f in factors.values()))
            return np.einsum("xaa->", product).real

        sums = np.array([np.mean([trace(row) for row in rows]) for rows in self._rows])
        return {"polyakov/values": field.lattice.team.sum(sums) / math.prod(field.lattice.size[1:])}
