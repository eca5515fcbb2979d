"""What `mlsim analyze` asks of each observable.

A report is the tree of `analyze --json`, in which an estimate is still an `Obs`, or None, under the
key "obs". In a plain report that has become "value", "error" and "tau_int".
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

from mlsim._analysis.estimates import Obs, Row
from mlsim._analysis.figures import Figures
from mlsim._analysis.measurements import Measurements, Series
from mlsim._analysis.phase import Verdict

Warn = Callable[[str], None]


class Watched(NamedTuple):
    """A mean for the warnings: about too few measurements, and about a lost `positive` signal."""

    name: str
    obs: Obs | None
    positive: bool = True
    legend: str = ""  # in the figure of autocorrelations, if it is to be drawn there


class History(NamedTuple):
    """A series for the figure of histories. An observable's first is tested for thermalisation."""

    name: str
    axis_label: str
    series: Series


class Analysis:
    """Every hook is called on every lattice, also where no file holds the observable.

    They are called in this order, each for all observables before the next.
    """

    labels: ClassVar[tuple[str, ...]] = ()
    """The keys that tell its rows apart, besides separation(s), time(s), smearing and state."""

    def means(self, data: Measurements) -> Row:
        """Return the entries of the report that are quick enough for the end of every run."""
        return {}

    def phase(self, data: Measurements, report: Row) -> Verdict | None:
        """Return whether the lattice confines, if the means decide it. The first verdict counts."""
        return None

    def watched(self, report: Row) -> Iterable[Watched]:
        """Return the means about which to warn."""
        return ()

    def histories(self, data: Measurements) -> Sequence[History]:
        """Return the series to draw."""
        return ()

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        """Return further entries. `report` has "phase", all means, and what earlier ones derive."""
        return {}

    def across(self, reports: Sequence[Row], warn: Warn) -> Row:
        """Return the entries that follow from the reports of several lattices, by rising T."""
        return {}

    def nested_rows(self, report: Row) -> Iterable[tuple[str, Row, Row]]:
        """Return (table, labels, row) to export, for estimates that lie deeper in the report.

        An entry of the report that is a row with "obs", or a list of such, is exported anyway.
        """
        return ()

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        """Draw one lattice's plain report."""

    def draw_across(self, data: Measurements, plain: Row, figures: Figures) -> None:
        """Draw what `across` has found. `data` is that of one of the lattices."""

    def print_means(self, data: Measurements, plain: Row) -> None:
        """Print the tables of what `means` has found."""

    def print_derived(self, plain: Row) -> None:
        """Print the tables of what `derived` has found."""

    def print_across(self, plain: Row) -> None:
        """Print the tables of what `across` has found."""


def estimates_in(tree: Row) -> Iterator[tuple[str, Row]]:
    """Yield each row with an estimate that lies under a key of `tree`, or in a list there."""
    for name, branch in tree.items():
        for row in branch if isinstance(branch, list) else [branch]:
            if isinstance(row, dict) and "obs" in row:
                yield name, row
