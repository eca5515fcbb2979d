"""The Polyakov loop correlator with one or two clover fields in its lines."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from mlsim._fields.product import SliceProduct
from mlsim._fields.sampler import Sampler
from mlsim._fields.slice import Slice
from mlsim._fields.tape import Tape
from mlsim._fields.tensor import Tensor, outer
from mlsim._lattice.gauge_field import GaugeField
from mlsim._multilevel import tensors
from mlsim._multilevel.displacements import Vector
from mlsim._multilevel.hierarchy import TimeSlice
from mlsim._observables.insertions.lines import SliceLines, grouped
from mlsim._observables.insertions.pieces import (
    FAR,
    FORCE,
    PLAIN,
    Anywhere,
    Apart,
    Insertion,
    Pair,
    Piece,
    Pieces,
    fields_of,
    lags,
)
from mlsim._observables.meter import Averages, Measurement, Meter
from mlsim._snapshot import Snapshot

Row = tuple[str, int, Piece]
"""The directions that x, y and z stand for, the distance r, and the piece."""


class InsertedLines(SliceProduct):
    """The two-link operators with insertions at `separations`, and plain at all `distances`."""

    def __init__(
        self,
        sampler: Sampler,
        samples: int,
        pieces: Pieces,
        separations: Sequence[int],
        distances: Sequence[int],
    ) -> None:
        space = sampler.space
        super().__init__("insertions", sampler, samples, self._tensors, (0, space.colors**2))
        self.orientations = [space.axes[k:] + space.axes[:k] for k in range(len(space.axes))]
        self._pieces, self._separations, self._distances = pieces, separations, distances
        self.rows = functools.cache(self._rows)
        self._tapes: dict[int, Tape[list[Tensor]]] = {}
        # Factors with pairs grow with their range. Without, any length serves a join.
        lengths = range(space.lattice.size[0] - 1, 0, -1)
        self._lengths = {len(self.rows(length)): length for length in lengths}

    def zero(self, part: TimeSlice) -> np.ndarray:
        _, size = self.shape
        return self.pool.zero(len(self.rows(len(part))), size, size)

    def join(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        product = self.product(earlier, later)
        self.release(earlier)
        self.release(later)
        return product

    def product(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Return the factor of two neighbouring ranges together, and leave theirs as they are."""
        lengths = self._lengths[len(earlier)], self._lengths[len(later)]
        left, right = map(self.rows, lengths)
        result, term = self.zero(range(sum(lengths))), np.empty_like(earlier[0])
        for (axes, r, piece), row in self.rows(sum(lengths)).items():
            for a, b in self._pieces.products(piece, *lengths):
                result[row] += tensors.multiply(
                    earlier[left[axes, r, a]], later[right[axes, r, b]], out=term
                )
        return result

    def _rows(self, length: int) -> dict[Row, int]:
        pieces = self._pieces.of(length)
        rows = [
            (axes, r, piece)
            for axes in self.orientations
            for r in self._distances
            for piece in (pieces if r in self._separations else [PLAIN])
        ]
        return {row: number for number, row in enumerate(rows)}

    def _tensors(self, part: Slice) -> list[Tensor]:
        """The algebra is the same on all slices of one thickness, so it is recorded once."""
        links = [part.link(mu, t) for t in part.times for mu in "t" + part.axes]
        links += [part.link(mu, part.stop) for mu in part.axes]
        links += [part.link("t", t, averaged=True) for t in part.times]
        if tape := self._tapes.get(len(part.times)):
            tape.replay(links)
        else:
            tape = self._tapes[len(part.times)] = Tape(links, lambda: self._algebra(part))
        return tape.outcome

    def _algebra(self, part: Slice) -> list[Tensor]:
        lines, length, rows = SliceLines(part), len(part.times), []
        for axes, r, piece in self.rows(length):
            products = grouped(self._pieces.terms(piece, length), axes, adjacent=r == 1)
            first, *others = (
                outer(lines.sum(near).conj(), lines.sum(far).shift(**{axes[0]: r}))
                for near, far in products
            )
            rows.append(sum(others, first))
        return rows


class InsertionsMeter(Meter):
    """Means over x, over the time of the first field, and over the axes. `pairs` are by key."""

    def __init__(
        self,
        sampler: Sampler,
        samples: int,
        separations: Sequence[int],
        distances: Sequence[int],
        pairs: Mapping[str, Sequence[Pair]],
    ) -> None:
        self._separations, self._distances, self._pairs = separations, distances, pairs
        self._extent = sampler.space.lattice.size[0]
        every_pair = [pair for some in pairs.values() for pair in some]
        self._fields, self._pieces = fields_of(every_pair), Pieces(every_pair, self._extent)
        self._lines = InsertedLines(sampler, samples, self._pieces, separations, distances)
        self.operators = [self._lines]

    def close(self, field: GaugeField, averages: Averages, notes: Snapshot) -> Measurement:
        """Return the correlators with and without insertions. Collective."""
        lines, rows = self._lines, self._lines.rows(self._extent)
        sums = field.lattice.team.sum(self._traces(averages).sum(axis=1))
        means = sums / math.prod(field.lattice.block.space)

        def mean(r: int, piece: Piece) -> complex:
            return complex(np.mean([means[rows[axes, r, piece]] for axes in lines.orientations]))

        def one(r: int, piece: Anywhere) -> complex:
            return mean(r, piece) * self._weight(piece)

        def two(r: int, pair: Pair, time: int) -> float:
            return sum(mean(r, Apart(pair, lag)).real for lag in lags(pair, time)) / self._extent

        values: dict[str, object] = {
            "correlator": [mean(r, PLAIN).real for r in self._distances],
            "force": [-one(r, FORCE).imag for r in self._separations],
        }
        if self._fields:
            values["huntley_michael"] = [
                [one(r, Anywhere(name, even=True)).real for name in self._fields]
                for r in self._separations
            ]
        for key, pairs in self._pairs.items():
            values[key] = [
                [[two(r, pair, time) for time in self._pieces.times] for pair in pairs]
                for r in self._separations
            ]
        return {f"insertions/{key}/values": np.array(value) for key, value in values.items()}

    def by_site(self, field: GaugeField, averages: Averages) -> dict[Vector, np.ndarray]:
        """Return the terms of the force at the first separation, by axis, for tuning."""
        r, rows = self._separations[0], self._lines.rows(self._extent)
        terms = -self._traces(averages).imag * self._weight(FORCE)
        return {
            tuple(r * (axis == axes[0]) for axis in sorted(axes)): terms[rows[axes, r, FORCE]]
            for axes in self._lines.orientations
        }

    def _weight(self, piece: Anywhere) -> float:
        """Return what turns the sum over the links of both lines into a mean over times."""
        return len(Insertion(piece.field, FAR).links) / (2 * self._extent)

    def _traces(self, averages: Averages) -> np.ndarray:
        """Return the closed lines, as (row, site)."""
        product = functools.reduce(self._lines.product, averages[self._lines.name].values())
        return np.einsum("rxaa->rx", product)
