"""The adjoint loop A = |P|² − 1 and its correlator, through real two-link operators."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from mlsim._lattice.gauge_field import GaugeField, Lattice
from mlsim._multilevel.displacements import Vector, orientations
from mlsim._multilevel.hierarchy import TimeSlice
from mlsim._multilevel.line_sums import Pairs
from mlsim._multilevel.two_link import LinePairs, Right
from mlsim._observables.adjoint.lines import AdjointMultihit
from mlsim._observables.adjoint.tensors import add_products
from mlsim._observables.meter import Averages, Measurement, Meter
from mlsim._snapshot import Snapshot

_CHUNK_BYTES = 2**20  # of the factors that are multiplied at once


class AdjointTwoLink(LinePairs):
    """Ad U(x, 0) ⊗ Ad U(x + r, 0) for each displacement, and Ad U(x, 0) ⊗ 1 as the last piece.

    Lines have `size` rows. If a slice is the whole of time, its trace will do, and `size` is 1.
    """

    name = "adjoint"

    def __init__(
        self,
        lattice: Lattice,
        displacements: Sequence[Vector],
        multihit: AdjointMultihit,
        batch: int,
        size: int,
    ) -> None:
        units = np.tile(np.eye(size, dtype=np.float32), (1, batch, 1, 1))
        super().__init__(lattice, displacements, (multihit, AdjointMultihit("none", 0)), units[0])
        self.size, self._units = size, units
        everywhere = np.full((1, lattice.block.volume), lattice.block.volume)
        self._with_unit = Pairs(np.array([len(displacements)]), everywhere)

    def zero(self, part: TimeSlice) -> np.ndarray:
        return self._pool.zero(len(self.displacements) + 1, self.size**2, self.size**2)

    def flush(self) -> None:
        for means, lines in zip(self._means, self._lines, strict=False):
            self._add(means, lines[0], (lines[0], self._units), self._with_unit)
        super().flush()

    def join(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        left, right = (factor.reshape(-1, *factor.shape[2:]) for factor in (earlier, later))
        for chunk in _chunks(left):
            left[chunk] = left[chunk] @ right[chunk]
        self.release(later)
        return earlier

    def _add(self, means: np.ndarray, left: np.ndarray, right: Right, pairs: Pairs) -> None:
        add_products(means, self._weight, self._count, left, right, pairs)


class AdjointMeter(Meter):
    """The means over x, and over the orientations of each of `separations`."""

    def __init__(self, operator: AdjointTwoLink, separations: Sequence[Vector]) -> None:
        self.operators, self._operator = [operator], operator
        self._rows = [
            {r: operator.displacements.index(r) for r in orientations(separation)}
            for separation in separations
        ]

    def close(self, field: GaugeField, averages: Averages, notes: Snapshot) -> Measurement:
        """Return ⟨A⟩, and ⟨A A⟩ at each separation. Collective."""
        sums = field.lattice.team.sum(self._traces(averages).sum(axis=1))
        means = sums / math.prod(field.lattice.block.space)
        return {
            "adjoint/values": np.array([means[list(rows.values())].mean() for rows in self._rows]),
            "adjoint/loop/values": np.array(means[-1] / self._operator.size),
        }

    def by_site(self, field: GaugeField, averages: Averages) -> dict[Vector, np.ndarray]:
        """Return the terms of the first separation, by orientation, for tuning."""
        traces = self._traces(averages)
        return {r: traces[row] for r, row in self._rows[0].items()}

    def _traces(self, averages: Averages) -> np.ndarray:
        """Return the closed lines, as (piece, site)."""
        factors = list(averages[AdjointTwoLink.name].values())
        stacks = [factor.reshape(-1, *factor.shape[2:]) for factor in factors]
        traces = [
            np.einsum("xaa->x", functools.reduce(np.matmul, (stack[chunk] for stack in stacks)))
            for chunk in _chunks(stacks[0])
        ]
        return np.concatenate(traces).reshape(factors[0].shape[:2])


def _chunks(stack: np.ndarray) -> list[slice]:
    step = max(1, _CHUNK_BYTES // stack[0].nbytes)
    return [slice(start, start + step) for start in range(0, len(stack), step)]
