"""Hybrid over-relaxation on time-slices or on the whole lattice (appendix B.1)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol

from mlsim._lattice.gauge_field import GaugeField
from mlsim._lattice.halo import HaloTables, swept_sites
from mlsim._lattice.stencil import LinkSet, Theory, Tour
from mlsim._simd.control import loop
from mlsim._simd.kernel import kernel
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer, Real
from mlsim._update import link
from mlsim._update.generator import Generator


class Schedule(Protocol):
    """The sweeps of one update: n_hb and n_or of appendix B.2."""

    @property
    def heatbath(self) -> int: ...

    @property
    def overrelaxation(self) -> int: ...


class Updater:
    """Updates `field` at coupling `beta`. All methods are collective."""

    def __init__(self, field: GaugeField, beta: float, generator: Generator) -> None:
        self.field, self.beta, self.generator = field, float(beta), generator
        self.work = 0
        theory = field.lattice.theory
        self._heatbath = kernel(_heatbath, generator.name, theory)
        self._overrelax = kernel(_overrelax, theory)

    def update(self, links: LinkSet, schedule: Schedule, tick: int) -> None:
        """Update `links` once. The heatbath sweeps use the ticks from `tick` on."""
        for sweep in range(schedule.heatbath):
            self.heatbath(links, tick + sweep)
        if schedule.overrelaxation:
            self.overrelax(links, schedule.overrelaxation)

    def heatbath(self, links: LinkSet, tick: int) -> None:
        """Do one heatbath sweep."""
        self._sweep(self._heatbath, links, 1, self.beta, self.generator.state, tick)

    def overrelax(self, links: LinkSet, sweeps: int = 1) -> None:
        """Do so many over-relaxation sweeps."""
        self._sweep(self._overrelax, links, sweeps, sweeps)

    def _sweep(
        self, run: Callable[..., None], links: LinkSet, sweeps: int, *arguments: Any
    ) -> None:
        lattice, lanes = self.field.lattice, self.field.lattice.lanes
        tour = Tour(self.field.links, lanes.neighbours, links, lanes.sweep_order)
        lattice.halo.run(run, tour, *arguments)
        self.work += sweeps * len(links.visited) * math.prod(lattice.block.space)


def _overrelax(theory: Theory, tour: Tour, halo: HaloTables, sweeps: Integer) -> None:
    for _ in loop(sweeps):
        for site in swept_sites(theory, tour, halo):
            for t, mu in site.links():
                staples = site.staples(t, mu)
                site.store(t, mu, link.overrelax(site.link(t, mu), staples))


def _heatbath(
    rng: str,
    theory: Theory,
    tour: Tour,
    halo: HaloTables,
    beta: Real,
    state: Array,
    tick: Integer,
) -> None:
    for site in swept_sites(theory, tour, halo):
        for t, mu in site.links():
            staples = site.staples(t, mu)
            draw = link.stream(rng, state, site, t, mu, tick)
            site.store(t, mu, link.heatbath(site.link(t, mu), staples, beta, draw))
