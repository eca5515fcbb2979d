"""The energies and the topological charge of a flowed copy of the field. Collective."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mlsim._fields.sampler import Sampler
from mlsim._fields.strength import plane_means, squares
from mlsim._lattice.field import GaugeField, Lattice
from mlsim._lattice.stencil import Theory, Tour, sites
from mlsim._observables.flow.integrator import WilsonFlow
from mlsim._observables.flow.section import CHARGE, CLOVER, PLAQUETTE, datasets
from mlsim._observables.meter import Averages, Measurement, Meter
from mlsim._simd.control import loop
from mlsim._simd.memory import Array
from mlsim._snapshot import SiteData, Snapshot

_DUAL = {("xy", "zt"): 1, ("xz", "yt"): -1, ("yz", "xt"): 1}  # ε_xyzt = +1


class FlowMeter(Meter):
    """Measures after each number of steps in `counts`.

    The run may pause after every step. The notes then hold the flowed links, so no step is lost.
    """

    def __init__(self, lattice: Lattice, step: float, counts: Sequence[int]) -> None:
        self._lattice, self._step, self._counts = lattice, step, counts
        self._sampler = Sampler(lattice)

    def begin(self, field: GaugeField, notes: Snapshot) -> Iterator[None]:
        names = datasets(len(self._lattice.size))
        for name in names:
            notes.shared[name] = np.array(notes.shared.get(name, np.zeros(len(self._counts))))
        flow = WilsonFlow(self._copy(field, notes), self._step)
        for count in range(notes.counters.get("steps", 0), max(self._counts) + 1):
            if count in self._counts:
                for name, value in self.observe(flow.field).items():
                    notes.shared[name][self._counts.index(count)] = value
            if count < max(self._counts):
                flow.advance()
                notes.counters["steps"] = count + 1
                notes.sites["links"] = SiteData(self._lattice.size[0], flow.field.rows)
                yield
        notes.sites.clear()

    def close(self, field: GaugeField, averages: Averages, notes: Snapshot) -> Measurement:
        return dict(notes.shared)

    def _copy(self, field: GaugeField, notes: Snapshot) -> GaugeField:
        """Return the links from which to go on."""
        copy = GaugeField(self._lattice)
        if "links" in notes.sites:
            copy.assign(notes.sites["links"])
        else:
            np.copyto(copy.links, field.links)
        return copy

    def observe(self, field: GaugeField) -> dict[str, float]:
        """Return the energies and the charge of `field`, by dataset."""
        size = self._lattice.size
        action, dual = squares(len(size)), _DUAL if len(size) == 4 else {}
        traces = plane_means(self._sampler, field, range(size[0]), [*action, *dual])
        values = {PLAQUETTE: plaquette_energy(field), CLOVER: sum(traces[p].mean() for p in action)}
        if dual:
            density = sum(sign * traces[pair].mean() for pair, sign in dual.items())
            values[CHARGE] = density * math.prod(size) / (4 * math.pi**2)
        return values


def plaquette_energy(field: GaugeField) -> float:
    """Return the mean of 2 Σ Re tr(1 − U_mn) over m < n."""
    lattice = field.lattice
    sums = np.zeros(lattice.theory.width)
    field.visit(_sum_distances)(lattice.all_links, sums)
    return float(lattice.team.sum(sums).sum()) / math.prod(lattice.size)


def _sum_distances(theory: Theory, tour: Tour, sums: Array) -> None:
    """Add up |U − S|² = 2 Re tr(1 − U S†), which keeps its digits on a smooth field."""
    for site in sites(theory, tour):
        for t, mu in site.links():
            for nu in loop(mu):
                gap = site.link(t, mu) - site.forward_staple(t, mu, nu)
                sums[0] = sums.load(theory.width) + site.summand(gap.inner(gap))
