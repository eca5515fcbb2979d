"""The observables that an input asks for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mlsim._lattice.field import GaugeField, Lattice
from mlsim._multilevel.displacements import displacements
from mlsim._multilevel.hierarchy import levels
from mlsim._multilevel.recursion import Operator
from mlsim._multilevel.two_link import TwoLink
from mlsim._observables.datasets import period
from mlsim._observables.glueball import Glueball
from mlsim._observables.polyakov import Polyakov
from mlsim._observables.wilson import Wilson
from mlsim._parameters import Parameters
from mlsim._update.multihit import Multihit
from mlsim._update.smearing import Smearing


class Observable(Protocol):
    @property
    def operator(self) -> Operator:
        """What the recursion averages for it. Observables may share one."""

    def close(self, field: GaugeField, factors: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the measurement by dataset, the same on all ranks. Collective.

        `factors` cover all times in order, each under its first one. They must not be changed.
        """


def observables(parameters: Parameters, lattice: Lattice) -> list[Observable]:
    """Return the observables of `parameters`."""
    method, hits = parameters.multihit.method, parameters.multihit.hits
    multihit = Multihit(method, hits, parameters.lattice.beta)
    samples = levels(parameters)[-1].samples
    two_link = TwoLink(lattice, displacements(parameters), multihit, samples)
    chosen: list[Observable] = []
    if polyakov := parameters.polyakov:
        chosen.append(Polyakov(two_link, polyakov.separations))
    if wilson := parameters.wilson:
        smearing = Smearing(lattice, wilson.smearing, wilson.alpha)
        chosen.append(Wilson(two_link, lattice, wilson.separations, wilson.times, smearing))
    if glueball := parameters.glueball:
        smearing = Smearing(lattice, glueball.smearing, glueball.alpha)
        chosen.append(Glueball(lattice, glueball.channels, smearing, period(parameters)))
    return chosen


def operators(chosen: Sequence[Observable]) -> list[Operator]:
    """Return the operators of some observables, each once."""
    return list({one.operator.name: one.operator for one in chosen}.values())
