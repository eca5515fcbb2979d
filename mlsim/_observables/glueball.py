"""Correlators of smeared spatial loops at zero momentum: the local operators of section 6.

For a slice, let v = (1, O(t) for every time t in it and every smearing). Its factor holds the
moments [v vᵀ] of each component of each channel. So two operators in one slice are averaged as a
product, an operator on a frozen plane is simply constant, and only operators in different slices
factorise.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mlsim._lattice.field import GaugeField, Lattice
from mlsim._lattice.stencil import Theory, Tour, sites
from mlsim._multilevel.hierarchy import TimeSlice
from mlsim._simd.control import Variable
from mlsim._simd.memory import Array
from mlsim._update.smearing import Smearing
from mlsim._update.sweeps import Updater

_PLAQUETTES, _CHAIRS = 0, 1

# Orthonormal combinations of the loops that hang on the links along x, y and z.
_CHANNELS = {
    "A1++": (_PLAQUETTES, np.array([[1, 1, 1]]) / math.sqrt(3)),
    "E++": (_PLAQUETTES, np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])),
    "T2++": (_CHAIRS, np.eye(3)),
}


class Glueball:
    """Both the operator and the observable. Times equal modulo `period` are averaged together."""

    name = "glueball"
    per_site = False
    ticks = 0

    def __init__(
        self, lattice: Lattice, channels: Sequence[str], smearing: Smearing, period: int
    ) -> None:
        self.operator, self._lattice, self._smearing, self._period = self, lattice, smearing, period
        self._channels = {name: _CHANNELS[name] for name in channels}
        self._components = [name for name in channels for _ in _CHANNELS[name][1]]
        self._frozen: dict[int, np.ndarray] = {}

    def zero(self, part: TimeSlice) -> np.ndarray:
        size = 1 + len(part) * len(self._smearing.steps)
        return np.zeros((len(self._components), size, size))

    def release(self, factor: np.ndarray) -> None:
        """Do nothing: the factors are small."""

    def sample(
        self, updater: Updater, means: dict[TimeSlice, np.ndarray], weight: float, tick: int
    ) -> None:
        times = [t for t in itertools.chain(*means) if t not in self._frozen]
        values = self._frozen | self._measure(updater.field, times)
        for part, mean in means.items():
            self._frozen[part.start] = values[part.start]
            v = np.hstack([np.ones((len(self._components), 1)), *(values[t] for t in part)])
            mean += weight * v[:, :, np.newaxis] * v[:, np.newaxis, :]

    def flush(self) -> None:
        self._frozen.clear()

    def join(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        across = earlier[:, :, :1] * later[:, :1, 1:]
        return np.block([[earlier, across], [across.swapaxes(1, 2), later[:, 1:, 1:]]])

    def close(self, field: GaugeField, factors: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        """Return each channel's O_a(t) O_b(t + tau) and O_a(t), unsubtracted."""
        extent, steps = self._lattice.size[0], len(self._smearing.steps)
        moments, *others = factors.values()
        for later in others:
            moments = self.join(moments, later)
        t, tau = np.ogrid[:extent, : extent // 2 + 1]
        results = {}
        for name in self._channels:
            channel = moments[[component == name for component in self._components]].mean(axis=0)
            pairs = channel[1:, 1:].reshape(extent, steps, extent, steps)[t, :, (t + tau) % extent]
            for kind, by_time in (
                ("values", pairs),
                ("means", channel[0, 1:].reshape(extent, steps)),
            ):
                by_period = by_time.reshape(-1, self._period, *by_time.shape[1:])
                results[f"glueball/{name}/{kind}"] = by_period.mean(axis=0)
        return results

    def _measure(self, field: GaugeField, times: list[int]) -> dict[int, np.ndarray]:
        """Return O(t) as (component, smearing): the sum over the plane, over √volume."""
        if not times:
            return {}
        lattice, links = self._lattice, self._smearing.spatial_links(times)
        loops = np.zeros((len(self._smearing.steps), lattice.size[0], 2, 3, lattice.theory.width))
        for k, smeared in self._smearing.stages(field, links):
            smeared.visit(_sum_loops)(links, loops[k])
        sums = lattice.team.sum(loops[:, times].sum(axis=-1))
        sums /= math.sqrt(math.prod(lattice.block.space))
        components = [sums[:, :, shape] @ weights.T for shape, weights in self._channels.values()]
        return dict(zip(times, np.concatenate(components, axis=2).transpose(1, 2, 0), strict=True))


def _sum_loops(theory: Theory, tour: Tour, sums: Array) -> None:
    """Add up, for each link, its plaquettes and its four chairs with the signs of ν ρ."""
    for site in sites(theory, tour):
        for t, mu in site.links():
            staples, odd = Variable(theory.unit(0)), Variable(theory.unit(0))
            chairs = Variable(theory.real(0))
            for nu in site.other_directions(mu, 1):
                forward, backward = site.forward_staple(t, mu, nu), site.backward_staple(t, mu, nu)
                staples.value += forward + backward
                chairs.value = odd.value.inner(forward - backward)
                odd.value = forward - backward
            traces = {_PLAQUETTES: staples.value.inner(site.link(t, mu)), _CHAIRS: chairs.value}
            for shape, trace in traces.items():
                total = sums[t, shape, mu - 1]
                total[0] = total.load(theory.width) + site.summand(trace)
