"""Glueball correlator matrices, effective masses and masses.

The operator is the ground state of the eigenvalue problem at t = 0 and 1. The mass is a constant
fitted to its effective masses from t = 1 on, as far as the correlator is significant.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.optimize import brentq

from mlsim._analysis.connected import correlator_matrices
from mlsim._analysis.estimates import Obs, Row, linearised
from mlsim._analysis.fits import plateau
from mlsim._analysis.hooks import Warn
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.variational import significant_start, state_correlators
from mlsim._observables.glueball.section import SCALAR, Glueball

FIRST_FITTED_TIME = 1


def glueballs(data: Measurements, deconfined: bool, warn: Warn) -> list[Row]:
    """Return one entry for each channel. A deconfined lattice has no masses."""
    sections = data.sections(Glueball)
    channels = dict.fromkeys(channel for section in sections for channel in section.channels)
    if set(channels) - {SCALAR} and len(set(data.parameters.lattice.size[1:])) > 1:
        warn(f"The spatial extents differ, so the other glueball channels can mix with {SCALAR}.")
    entries = [_channel(data, channel, sections[0].smearing) for channel in channels]
    for entry in entries:
        if deconfined:
            entry.update(mass=plateau([]), effective_mass=[])
        elif entry["correlator"] and entry["mass"]["obs"] is None:
            warn(
                f"No {entry['channel']} mass: its correlator must be significant and falling up "
                f"to t = {FIRST_FITTED_TIME + 1}. Take more measurements."
            )
    return entries


def _channel(data: Measurements, channel: str, smearing: Sequence[int]) -> Row:
    extent = data.parameters.lattice.size[0]
    matrices = correlator_matrices(data, f"glueball/{channel}", vacuum=channel == SCALAR)
    correlator = [
        {"time": t, "smearing": [smearing[a], smearing[b]], "obs": matrix[a, b]}
        for t, matrix in matrices.items()
        for a, b in combinations_with_replacement(range(len(smearing)), 2)
    ]
    projected = next(iter(state_correlators(list(matrices.values()), states=1)), [])
    effective = []
    for t, (early, late) in enumerate(pairwise(significant_start(projected))):
        if early.value <= late.value:
            break
        effective.append({"times": [t, t + 1], "obs": _cosh_mass(early, late, extent / 2 - t)})
    return {
        "channel": channel,
        "mass": plateau(effective[FIRST_FITTED_TIME:]),
        "correlator": correlator,
        "projected": [{"time": t, "obs": obs} for t, obs in enumerate(projected)],
        "effective_mass": effective,
    }


def _cosh_mass(early: Obs, late: Obs, to_middle: float) -> Obs:
    """Solve early / late = cosh(m x) / cosh(m (x − 1)), where x = T/2 − t is `to_middle`."""
    x = np.array([to_middle, to_middle - 1])
    decay = np.log(early.value / late.value)
    mass = brentq(lambda m: np.logaddexp(m * x, -m * x) @ [1, -1] - decay, 0, decay + 1)
    steepness = (x * np.tanh(mass * x)) @ [1, -1]
    gradient = np.array([1 / early.value, -1 / late.value]) / steepness
    return linearised(mass, gradient, [early, late])
