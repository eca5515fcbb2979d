"""The noise of the inner averages, from the site-by-site terms of single measurements.

The paper's criterion takes it to be proportional to ⟨|P*P|⟩², which holds while the terms are all
noise. Later they gather around their mean, so we use their mean distance D from it. Neighbouring
terms are correlated, so the variance of their mean is

    gain × D² / terms.

The gain is read off the change of the terms from one number of samples to the next: it says how
far their sum moves, beside each one alone. That is too noisy for one measurement, so it is pooled
over the trials of about the same signal = |mean| / √(mean² + D²). The mean is that of all trials,
so that a chance low value does not make a scheme look quiet.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlsim._parallel import Team

_POOL_WIDTH = 0.4
_TINY = 1e-300


class Spread(NamedTuple):
    """How the terms of one measurement scatter."""

    mean: float
    distance: float  # D
    tails: float  # the mean square distance over D²
    gain: float | None  # of the change since the last number of samples: (Σ δ)² / Σ δ²
    terms: int


def spread(terms: np.ndarray, earlier: np.ndarray | None, team: Team) -> Spread:
    """Summarise this rank's `terms`, which were `earlier` with fewer samples. Collective."""
    count, total, size = team.sum(np.array([terms.size, terms.sum(), abs(terms).sum()]))
    mean, unit = total / count, size / count + _TINY
    distances = abs(terms - mean) / unit
    changes = (terms - (terms if earlier is None else earlier)) / unit
    sums = [distances.sum(), np.sum(distances**2), changes.sum(), np.sum(changes**2)]
    distance, square, drift, jitter = team.sum(np.array(sums)) / count
    tails = (square + _TINY) / (distance**2 + _TINY)
    gain = count * drift**2 / jitter if jitter else None
    return team.broadcast(Spread(mean, distance * unit, tails, gain, int(count)))


def pooled_mean(pool: Sequence[Spread]) -> float:
    """Return the mean of all trials, weighted by 1/D²."""
    means, distances = np.array([(trial.mean, trial.distance + _TINY) for trial in pool]).T
    return float(np.average(means, weights=(distances.min() / distances) ** 2))


def typical_distance(trials: Sequence[Spread]) -> float:
    """Return the geometric mean of D."""
    return float(np.exp(np.mean(np.log([trial.distance + _TINY for trial in trials]))))


def signal(mean: float, distance: float) -> float:
    """Return 0 for terms that are all noise, and 1 for terms that are all alike."""
    return abs(mean) / math.hypot(mean, distance + _TINY)


def log_variance(trials: Sequence[Spread], pool: Sequence[Spread]) -> float:
    """Return the logarithm of the inner averages' variance, from `trials` of one scheme."""
    mean, distance = pooled_mean(pool), typical_distance(trials)
    offsets = np.array([signal(mean, other.distance) for other in pool]) - signal(mean, distance)
    weights = np.exp(-((offsets / _POOL_WIDTH) ** 2) / 2)
    known = [
        (other.gain, weight) for other, weight in zip(pool, weights, strict=True) if other.gain
    ]
    gains, shares = np.array([(1, 0.1), *known]).T  # with nothing known, the terms are independent
    gain = np.average(gains, weights=shares)
    log_tails = np.average(np.log([other.tails for other in pool]), weights=weights)
    return float(math.log(gain / trials[0].terms) + log_tails + 2 * math.log(distance))
