"""The measurements of one lattice, from one or more files, looked up by what they measure.

A series maps each run that holds an observable to its replica × measurement array.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mlsim._storage.results_reader import StoredRun

if TYPE_CHECKING:
    from mlsim._analysis.ensembles import Ensembles
    from mlsim._analysis.estimates import Obs

Separation = tuple[int, ...]
Series = dict[StoredRun, np.ndarray]


def canonical(separation: Iterable[int]) -> Separation:
    """Return the one name of all orientations of a separation."""
    return tuple(sorted(map(abs, separation), reverse=True))


class Measurements:
    """The runs of one lattice. Those with no measurement yet are left out of every series."""

    def __init__(self, runs: Sequence[StoredRun]) -> None:
        self.runs = runs
        self.parameters = runs[0].parameters
        self.lengths = [len(chain) for run in runs for chain in run.plaquette]
        self.started = [run for run in runs if run.plaquette.size]

    @cached_property
    def ensembles(self) -> Ensembles:
        from mlsim._analysis.ensembles import Ensembles

        return Ensembles(self.runs)

    def mean(self, series: Series) -> Obs | None:
        """Return the mean with its error, or None if there is no measurement."""
        return self.ensembles.mean(series) if series else None

    def separations(self) -> list[Separation]:
        """Return the separations of Polyakov loops, as given."""
        sections = [run.parameters.polyakov for run in self.runs]
        return list(dict.fromkeys(r for one in sections if one for r in one.separations))

    def loops(self) -> list[tuple[int, int]]:
        """Return the sizes (r, t) of the Wilson loops, in rising order."""
        sections = [run.parameters.wilson for run in self.runs if run.parameters.wilson]
        return sorted(
            {(canonical(r)[0], t) for one in sections for r in one.separations for t in one.times}
        )

    def wilson_smearing(self) -> tuple[int, ...]:
        """Return the step counts, which are the same in all runs."""
        return next((r.parameters.wilson.smearing for r in self.runs if r.parameters.wilson), ())

    def plaquette(self) -> Series:
        return {run: run.plaquette for run in self.started}

    def polyakov(self, separation: Separation) -> Series:
        series = {}
        for run in self.started:
            section = run.parameters.polyakov
            held = [canonical(r) for r in section.separations] if section else []
            if canonical(separation) in held:
                index = held.index(canonical(separation))
                series[run] = run.datasets["polyakov/values"][:, :, index]
        return series

    def wilson(self, r: int, t: int, smearing: tuple[int, int]) -> Series:
        series = {}
        for run in self.started:
            if section := run.parameters.wilson:
                held = [canonical(separation)[0] for separation in section.separations]
                if r in held and t in section.times:
                    matrix = run.datasets["wilson/values"][
                        :, :, held.index(r), section.times.index(t)
                    ]
                    earlier, later = map(section.smearing.index, smearing)
                    series[run] = matrix[:, :, earlier, later]
        return series
