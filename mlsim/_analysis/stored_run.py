"""The measurements of one results file, in memory."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mlsim._input.setup import Setup


@dataclass(frozen=True, eq=False)
class StoredRun:
    """One results file. Every array in `datasets` starts with the axes replica × measurement.

    `copies` names each stored configuration that is left out, and the earlier one that it equals.
    """

    path: Path
    parameters: Setup
    datasets: dict[str, np.ndarray]
    configurations: tuple[str, ...] = ()
    skipped: int = 0
    copies: tuple[tuple[str, str], ...] = ()

    @property
    def plaquette(self) -> np.ndarray:
        return self.datasets["plaquette/values"]

    @property
    def numbers(self) -> range:
        """The numbers of a replica's measurements, counted from 1 before any was skipped."""
        return range(self.skipped + 1, self.skipped + 1 + self.plaquette.shape[1])
