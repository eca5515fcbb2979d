"""The stored correlators, looked up by separation. It does not import pyerrors."""

from __future__ import annotations

import collections

import numpy as np

from mlsim._analysis.measurements import Measurements, Separation, Series, canonical
from mlsim._observables.polyakov.control import controlled, plain_means
from mlsim._observables.polyakov.section import (
    LOOPS,
    PLAIN_LOOPS,
    VALUES,
    Polyakov,
    slice_thicknesses,
)


def separations(data: Measurements) -> list[Separation]:
    """Return the separations of all files, as given."""
    return list(dict.fromkeys(r for one in data.sections(Polyakov) for r in one.separations))


def correlator(data: Measurements, separation: Separation, control: bool = True) -> Series:
    """Return the measurements at a separation, in whichever orientation a file names it.

    With `control`, those of the runs that have one are corrected by it.
    """
    from mlsim._analysis.ensembles import sampling

    series, alike = {}, collections.defaultdict(list)
    for run, section in data.holding(Polyakov):
        held = [canonical(r) for r in section.separations]
        if canonical(separation) in held:
            column = held.index(canonical(separation))
            series[run] = run.datasets[VALUES][:, :, column]
            if control and section.control:
                loops, plain = (run.datasets[name][:, :, column] for name in (LOOPS, PLAIN_LOOPS))
                entry = run, series[run], loops, plain_means(plain, not run.skipped)
                alike[sampling(run.parameters)].append(entry)
    for entries in alike.values():
        runs, values, loops, plain = zip(*entries, strict=True)
        slices = np.unique(slice_thicknesses(runs[0].parameters), return_counts=True)[1]
        series.update(zip(runs, controlled(values, loops, plain, slices), strict=True))
    return series
