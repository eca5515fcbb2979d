"""The measurements of one lattice, from one or more files, looked up by what they measure.

A series maps each run that holds an observable to its replica × measurement array.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mlsim._analysis.stored_run import StoredRun
from mlsim._input.setup import ObservableSection

if TYPE_CHECKING:
    from mlsim._analysis.ensembles import Ensembles
    from mlsim._analysis.estimates import Obs

Separation = tuple[int, ...]
Series = dict[StoredRun, np.ndarray]
S = TypeVar("S", bound=ObservableSection)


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

    def sections(self, kind: type[S]) -> list[S]:
        """Return an observable's section in each run that has it."""
        return [section for run in self.runs if (section := kind.of(run.parameters))]

    def holding(self, kind: type[S]) -> list[tuple[StoredRun, S]]:
        """Return each run that has measurements of an observable, with its section."""
        return [(run, section) for run in self.started if (section := kind.of(run.parameters))]

    def plaquette(self) -> Series:
        return {run: run.plaquette for run in self.started}
