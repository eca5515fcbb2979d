"""What the ranks tell rank 0, and what rank 0 tells the user."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mlsim._errors import MlsimError
from mlsim._simulation.layout import Layout
from mlsim._streams import tell


@dataclass
class Report:
    """A rank's news: a signal, and from a team's first rank the new measurements, by replica.

    After a `failure` the team cannot go on. If it `owes_field`, a field that it failed to save,
    no checkpoint may be written: the continued run must come by that field again.
    """

    signal: str | None
    batches: dict[int, dict[str, np.ndarray]] = field(default_factory=dict)
    measured: dict[int, int] = field(default_factory=dict)
    work: dict[int, int] = field(default_factory=dict)
    busy: dict[int, bool] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: MlsimError | None = None
    owes_field: bool = False


@dataclass(frozen=True)
class Progress:
    """`measured` of `total` measurements, over all replicas, and the `fraction` of the work."""

    measured: int
    total: int
    fraction: float
    thermalizing: bool


class Reporter:
    """Says nothing but warnings. The command line overrides the rest."""

    def warn(self, message: str) -> None:
        """Tell of something that the user should know."""
        tell(f"mlsim: warning: {message}")

    def begin(self, layout: Layout, stored: Progress | None, finished: bool) -> None:
        """The input is accepted. `stored` counts the measurements of a run that is continued."""
        if not finished and (notice := layout.spare_notice()):
            self.warn(notice)

    def advance(self, progress: Progress) -> None:
        """A round has ended, or the first is about to begin."""
