"""Glueball correlator matrices, effective masses and masses.

The operator is the ground state of the eigenvalue problem at t = 0 and 1. The mass is a constant
fitted to its effective masses from t = 1 on, as far as the correlator is significant.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.optimize import brentq

from mlsim._analysis.connected import combine_classes, subtract_vacuum
from mlsim._analysis.estimates import Obs, Row, linearised
from mlsim._analysis.fits import plateau
from mlsim._analysis.measurements import Measurements, Series
from mlsim._analysis.variational import significant_start, state_correlators
from mlsim._storage.results_reader import StoredRun

SCALAR = "A1++"  # the only channel with a vacuum term
FIRST_FITTED_TIME = 1


def glueballs(data: Measurements, deconfined: bool, warn: Callable[[str], None]) -> list[Row]:
    """Return one entry for each channel. A deconfined lattice has no masses."""
    sections = [run.parameters.glueball for run in data.runs if run.parameters.glueball]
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
    extent, n = data.parameters.lattice.size[0], len(smearing)
    series = _connected_series(data.started, channel)
    matrices = np.empty((extent // 2 + 1 if series else 0, n, n), object)
    correlator = []
    for t, matrix in enumerate(matrices):
        for a, b in combinations_with_replacement(range(n), 2):
            obs = data.mean({run: values[:, :, t, a, b] for run, values in series.items()})
            matrix[a, b] = matrix[b, a] = obs
            correlator.append({"time": t, "smearing": [smearing[a], smearing[b]], "obs": obs})
    projected = next(iter(state_correlators(list(matrices), states=1)), [])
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


def _connected_series(runs: Sequence[StoredRun], channel: str) -> Series:
    """Return replica × measurement × τ × n × n for each run; equal hierarchies share weights."""
    name = f"glueball/{channel}"
    groups: dict[object, list[StoredRun]] = {}
    for run in runs:
        if f"{name}/values" in run.datasets:
            groups.setdefault(run.parameters.levels, []).append(run)
    series = {}
    for group in groups.values():
        values, means = (
            np.concatenate([chain for run in group for chain in run.datasets[f"{name}/{part}"]])
            for part in ("values", "means")
        )
        combined = combine_classes(subtract_vacuum(values, means) if channel == SCALAR else values)
        ends = np.cumsum([run.plaquette.size for run in group])
        for run, part in zip(group, np.split(combined, ends[:-1]), strict=True):
            series[run] = part.reshape(run.plaquette.shape + part.shape[1:])
    return series


def _cosh_mass(early: Obs, late: Obs, to_middle: float) -> Obs:
    """Solve early / late = cosh(m x) / cosh(m (x − 1)), where x = T/2 − t is `to_middle`."""
    x = np.array([to_middle, to_middle - 1])
    decay = np.log(early.value / late.value)
    mass = brentq(lambda m: np.logaddexp(m * x, -m * x) @ [1, -1] - decay, 0, decay + 1)
    steepness = (x * np.tanh(mass * x)) @ [1, -1]
    gradient = np.array([1 / early.value, -1 / late.value]) / steepness
    return linearised(mass, gradient, [early, late])
