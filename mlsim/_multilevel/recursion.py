"""The nested averages of eqs. (3.6) and (3.8), by the recursion of appendix B.2. Collective.

The recursion is a generator that pauses after every update. All that it has done so far is in its
frames, one per level, so it can be stored at a pause and taken up again on other ranks.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mlsim._multilevel.hierarchy import Level, TimeSlice, interior
from mlsim._update.sweeps import Updater


class Operator(Protocol):
    """Something that is averaged on slices and multiplied across them. Its values are factors."""

    name: str
    per_site: bool
    """Whether a factor is (piece, site, …) over the block, or the same on all ranks."""
    ticks: int
    """How many ticks of the random number generator one sample takes."""

    def zero(self, part: TimeSlice) -> np.ndarray:
        """Return a factor of zeros."""

    def release(self, factor: np.ndarray) -> None:
        """Take back a factor that is no longer needed."""

    def sample(
        self, updater: Updater, means: dict[TimeSlice, np.ndarray], weight: float, tick: int
    ) -> None:
        """Add the present value on each innermost slice, times `weight`, to its mean."""

    def flush(self) -> None:
        """Finish the additions that `sample` put off."""

    def join(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Return the factor of two neighbouring slices together. It uses up both arguments."""


Factors = dict[int, dict[str, np.ndarray]]
"""By the slice's first time, then by the operator's name."""


@dataclass
class Frame:
    """The state of one call of the recursion: the workspace of appendix B.4."""

    sample: int = 0
    update: int = 0
    batch: int = 0
    means: Factors = field(default_factory=dict)
    products: Factors = field(default_factory=dict)


class Recursion:
    """One measurement. Frame 0 belongs to the whole lattice, and frame n + 1 to level n.

    With `keep_outermost` the outermost slices' averages are not multiplied together.
    """

    def __init__(
        self,
        levels: Sequence[Level],
        operators: Sequence[Operator],
        updater: Updater,
        span: int,
        keep_outermost: bool,
    ) -> None:
        self.span, self.frames = span, [Frame()]
        self._levels, self._operators, self._updater = levels, operators, updater
        self._keep_outermost = keep_outermost

    def ticks(self, depth: int = 0) -> int:
        """Return how many ticks one average at level `depth` takes."""
        if depth == len(self._levels):
            return max(operator.ticks for operator in self._operators)
        level = self._levels[depth]
        return level.samples * (level.updates * level.heatbath + self.ticks(depth + 1))

    def run(self, tick: int) -> Generator[None, None, Factors]:
        """Return the product of the outermost averages, or those averages themselves."""
        whole = self._levels[0].slices if self._keep_outermost else None
        lattice = range(self._updater.field.lattice.size[0])
        yield from self._multiply(0, whole or [lattice], tick)
        return self.frames[0].products

    def _average(
        self, depth: int, slices: Sequence[TimeSlice], tick: int
    ) -> Generator[None, None, Factors]:
        """Return the average [ … ] over each of `slices`, which lie side by side."""
        level, lattice = self._levels[depth], self._updater.field.lattice
        links = lattice.links(interior(slices, len(lattice.size)))
        if len(self.frames) == depth + 1:
            zeros = {s.start: {o.name: o.zero(s) for o in self._operators} for s in slices}
            self.frames.append(Frame(means=zeros))
        frame, weight = self.frames[depth + 1], 1 / level.samples
        ticks_per_sample = self.ticks(depth) // level.samples

        while frame.sample < level.samples:
            start = tick + frame.sample * ticks_per_sample
            while frame.update < level.updates:
                schedule = level.schedule(frame.sample, frame.update)
                self._updater.update(links, schedule, start + frame.update * level.heatbath)
                frame.update += 1
                yield
            start += level.updates * level.heatbath
            if depth + 1 == len(self._levels):
                for operator in self._operators:
                    means = {s: frame.means[s.start][operator.name] for s in slices}
                    operator.sample(self._updater, means, weight, start)
            else:
                yield from self._multiply(depth + 1, slices, start)
                self._add(frame, weight)
            frame.sample, frame.update, frame.batch = frame.sample + 1, 0, 0

        for operator in self._operators:
            operator.flush()
        return self.frames.pop().means

    def _multiply(
        self, depth: int, parents: Sequence[TimeSlice], tick: int
    ) -> Generator[None, None, None]:
        """Leave in the frame the product of the averages at level `depth` within each parent."""
        frame = self.frames[depth]
        for batch in self._levels[depth].batches(parents, self.span)[frame.batch :]:
            self._join(frame.products, parents, (yield from self._average(depth, batch, tick)))
            frame.batch += 1

    def _join(self, products: Factors, parents: Sequence[TimeSlice], averages: Factors) -> None:
        for start, later in sorted(averages.items()):
            parent = next(part.start for part in parents if start in part)
            if start > parent:
                earlier = products[parent]
                later = {o.name: o.join(earlier[o.name], later[o.name]) for o in self._operators}
            products[parent] = later

    def _add(self, frame: Frame, weight: float) -> None:
        """Add `weight` times the frame's products to its means."""
        for start, factors in frame.products.items():
            for name, factor in factors.items():
                factor *= weight
                frame.means[start][name] += factor
        self.release(frame.products)

    def release(self, by_time: Factors) -> None:
        """Empty `by_time`, and hand its factors back as workspace."""
        while by_time:
            _, factors = by_time.popitem()
            for operator in self._operators:
                operator.release(factors[operator.name])
