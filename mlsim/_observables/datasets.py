"""The names and shapes under which measurements are stored."""

from __future__ import annotations

import numpy as np

from mlsim._input.setup import Setup
from mlsim._observables.observable import Observable, Shapes


def shapes(setup: Setup) -> Shapes:
    """Return the shape of one measurement in each dataset."""
    result: Shapes = {"plaquette/values": ()}
    for section in Observable.all_of(setup):
        result |= section.shapes(setup)
    return result


def labels(setup: Setup) -> dict[str, np.ndarray]:
    """Return the datasets that say what the measurements' axes stand for."""
    sections = Observable.all_of(setup)
    return {name: label for section in sections for name, label in section.labels(setup).items()}
