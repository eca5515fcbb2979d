"""The stored adjoint loops and correlators. It does not import pyerrors."""

from __future__ import annotations

from mlsim._analysis.measurements import Measurements, Separation, Series, canonical
from mlsim._observables.adjoint.section import Adjoint


def correlators(data: Measurements) -> dict[Separation, Series]:
    """Return the measurements at each separation, under the one name of its orientations."""
    found: dict[Separation, Series] = {
        canonical(r): {} for section in data.sections(Adjoint) for r in section.separations
    }
    for run, section in data.holding(Adjoint):
        for n, r in enumerate(section.separations):
            found[canonical(r)][run] = run.datasets["adjoint/values"][:, :, n]
    return found


def loop(data: Measurements) -> Series:
    """Return the measurements of the mean loop."""
    return {run: run.datasets["adjoint/loop/values"] for run, _ in data.holding(Adjoint)}
