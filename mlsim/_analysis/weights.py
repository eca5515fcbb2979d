"""Weights for the mean of ensembles that have one expectation value but their own noise.

Inverse variances bias skewed data: a run that has missed the tail is low and looks precise. Here
each ensemble is cut into `FOLDS` stretches, and the weights of a stretch come from the others.
The weights of each fold have a fixed sum, so their noise cannot move the expectation value.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mlsim._analysis.estimates import SHORT, chain_mean, tau_int

FOLDS = 5


def measurement_weights(ensembles: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return a weight for each measurement; all sum to 1. An ensemble needs `FOLDS` or more."""
    folds = [np.arange(len(values)) * FOLDS // len(values) for values in ensembles]
    weights = [np.empty(len(values)) for values in ensembles]
    total = sum(map(len, ensembles))
    for fold in range(FOLDS):
        inside = [numbers == fold for numbers in folds]
        precisions = _precisions([v[~mask] for v, mask in zip(ensembles, inside, strict=True)])
        counts = np.array([mask.sum() for mask in inside])
        precisions *= counts.sum() / total / (precisions @ counts)
        for target, mask, precision in zip(weights, inside, precisions, strict=True):
            target[mask] = precision
    return weights


def _precisions(ensembles: Sequence[np.ndarray]) -> np.ndarray:
    """Return relative inverse variances per measurement.

    The logarithm x ± δ of a ratio of variances is shrunk to x − δ²/x, and to 0 if x < δ, so that
    ensembles with the same noise mostly get the same weight.
    """
    if not all(np.ptp(values) for values in ensembles):
        return np.ones(len(ensembles))
    logarithms, errors = np.transpose([_log_variance(values) for values in ensembles])
    doubts = np.hypot(errors[:, None], errors)
    ratios = np.maximum(logarithms[:, None] - logarithms, doubts)
    return np.exp(-np.max(ratios - doubts**2 / ratios, axis=1))


def _log_variance(values: np.ndarray) -> tuple[float, float]:
    """Return ln(2 τ_int × variance), and its error."""
    squares = ((values - values.mean()) / values.std()) ** 2
    logarithm, square_error = np.log(values.var(ddof=1)), max(squares.var(), 2) / (len(values) - 1)
    if len(values) >= SHORT:
        mean = chain_mean([values], ["others"])
        logarithm += np.log(2 * tau_int(mean))
        square_error += (2 * mean.ddvalue / mean.dvalue) ** 2
    return logarithm, np.sqrt(square_error)
