"""The mean plaquette, Re tr U_p / N."""

from __future__ import annotations

import math

import numpy as np

from mlsim._lattice.gauge_field import GaugeField
from mlsim._lattice.stencil import Theory, Tour, sites
from mlsim._simd.memory import Array


def plaquette(field: GaugeField) -> float:
    """Return the mean over all sites and planes. Collective."""
    lattice, theory = field.lattice, field.lattice.theory
    sums = np.zeros(theory.width)
    field.visit(_sum_traces)(lattice.all_links, sums)
    terms = math.prod(lattice.size) * theory.dimensions * 2 * (theory.dimensions - 1)
    return float(lattice.team.sum(sums).sum()) / terms / theory.colors


def _sum_traces(theory: Theory, tour: Tour, sums: Array) -> None:
    for site in sites(theory, tour):
        for t, mu in site.links():
            traces = site.staples(t, mu).inner(site.link(t, mu))
            sums[0] = sums.load(theory.width) + site.summand(traces)
