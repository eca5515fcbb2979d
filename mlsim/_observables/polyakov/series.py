"""The stored correlators, looked up by separation. It does not import pyerrors."""

from __future__ import annotations

from mlsim._analysis.measurements import Measurements, Separation, Series, canonical
from mlsim._observables.polyakov.section import Polyakov


def separations(data: Measurements) -> list[Separation]:
    """Return the separations of all files, as given."""
    return list(dict.fromkeys(r for one in data.sections(Polyakov) for r in one.separations))


def correlator(data: Measurements, separation: Separation) -> Series:
    """Return the measurements at a separation, in whichever orientation a file names it."""
    series = {}
    for run, section in data.holding(Polyakov):
        held = [canonical(r) for r in section.separations]
        if canonical(separation) in held:
            series[run] = run.datasets["polyakov/values"][:, :, held.index(canonical(separation))]
    return series
