"""The variance of a measurement, from the site-by-site terms of single measurements.

The paper's criterion takes it to be proportional to ⟨|P*P|⟩², which holds while the noise of the
inner averages rules. As that noise falls, two things change. The terms gather around their mean,
so we use their mean distance D from it. And what remains comes from the outermost boundaries: it is
correlated over many sites, so the sum over sites removes less of it. The variance is therefore

    gain(signal) × D² / sites,   with signal = |mean| / √(mean² + D²).

The gain is read off the terms' power at the lowest momenta. That is too noisy for one measurement,
so it is pooled over all trials of about the same signal. The mean is that of all trials, so that a
chance low value does not make a scheme look quiet.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlsim._lattice.decomposition import Block
from mlsim._multilevel.displacements import Vector
from mlsim._parallel import Team

_POOL_WIDTH = 0.2
_TINY = 1e-300


class Spread(NamedTuple):
    """How the terms of one measurement scatter."""

    mean: float
    distance: float  # D
    tails: float  # the mean square distance over D²
    power: tuple[float, float]  # at p² = 1 and 2, in units of 2π/L, over the mean square distance
    sites: int


def spread(terms: dict[Vector, np.ndarray], block: Block, team: Team) -> Spread:
    """Summarise `terms`: for each displacement, the values at the block's sites. Collective."""
    values, sites = np.array(list(terms.values())), math.prod(block.space)
    share = block.volume / sites
    mean, size = team.sum(share * np.array([values.mean(), abs(values).mean()]))
    unit = size + _TINY
    values = (values - mean) / unit
    distance, square = team.sum(share * np.array([abs(values).mean(), np.mean(values**2)]))

    modes = np.array(list(itertools.product((-1, 0, 1), repeat=len(block.space))))
    midpoints = block.coordinates() + np.array(list(terms))[:, np.newaxis] / 2
    power = []
    for shell in 1, 2:
        waves = np.exp(2j * np.pi * midpoints / block.space @ modes[abs(modes).sum(1) == shell].T)
        amplitudes = team.sum(np.tensordot(values, waves, 2)) / len(terms)
        power.append(float(np.mean(abs(amplitudes) ** 2)) / sites / (square + _TINY))
    tails = (square + _TINY) / (distance**2 + _TINY)
    result = Spread(mean, distance * unit, tails, (power[0], power[1]), sites)
    return team.broadcast(result)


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
    """Return the logarithm of the variance of a measurement, from `trials` of one scheme."""
    mean, distance = pooled_mean(pool), typical_distance(trials)
    offsets = np.array([signal(mean, other.distance) for other in pool]) - signal(mean, distance)
    weights = np.exp(-((offsets / _POOL_WIDTH) ** 2) / 2)
    first, second = np.average([other.power for other in pool], axis=0, weights=weights)
    at_zero_momentum = max(first, 2 * first - second, _TINY)
    log_tails = np.average(np.log([other.tails for other in pool]), weights=weights)
    return float(math.log(at_zero_momentum / trials[0].sites) + log_tails + 2 * math.log(distance))
