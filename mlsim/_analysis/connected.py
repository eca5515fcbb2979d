"""Turns stored glueball products into a series whose mean is the connected correlator.

`values` is measurement × P × τ × n × n and `means` is measurement × P × n, where P counts the
classes of source times. Each class has the same expectation value but its own noise.
"""

from __future__ import annotations

import numpy as np

BLOCKS = 20  # stretches of the chain that are taken as independent


def subtract_vacuum(values: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return (O_a − Ō_a)(O_b − Ō_b) for each measurement, plus the covariance of Ō_a and Ō_b.

    The first part has the fluctuations of ⟨O_a O_b⟩ − ⟨O_a⟩⟨O_b⟩. Its mean is too low by the
    second, which is of order 1/N and is estimated from the scatter of blocks.
    """
    count, period, times = values.shape[:3]
    sink = (np.arange(period)[:, None] + np.arange(times)) % period

    def outer(source: np.ndarray, later: np.ndarray) -> np.ndarray:
        return source[..., None, :, None] * later[..., sink, None, :]

    vacuum = means.mean(axis=0)
    connected = values - outer(means, vacuum) - outer(vacuum, means - vacuum)
    if count > 1:
        blocks = np.array([means[block].mean(axis=0) for block in _blocks(count)]) - vacuum
        connected += outer(blocks, blocks).mean(axis=0) / (len(blocks) - 1)
    return connected


def combine_classes(values: np.ndarray) -> np.ndarray:
    """Return the symmetric matrices, measurement × τ × n × n, with the least variance.

    The weights of the classes sum to 1. Those of a block come from the other blocks, so they do
    not know the fluctuations that they multiply, and the mean has no bias.
    """
    values = (values + values.swapaxes(-1, -2)) / 2
    diagonal = np.einsum("mptaa->tmpa", values)
    combined = np.empty_like(values[:, 0])
    for block in _blocks(len(values)):
        weights = [_class_weights(np.delete(at_time, block, axis=0)) for at_time in diagonal]
        combined[block] = np.einsum("tp,mptab->mtab", weights, values[block])
    return combined


def _class_weights(samples: np.ndarray) -> np.ndarray:
    """Return Σ⁻¹1, normalised, for the covariance Σ of measurement × P × n samples."""
    count, period = samples.shape[:2]
    if count <= period or not np.ptp(samples, axis=0).all():
        return np.full(period, 1 / period)
    deviations = samples - samples.mean(axis=0)
    deviations /= np.sqrt(np.mean(deviations**2, axis=(0, 1)))
    covariance = np.tensordot(deviations, deviations, axes=((0, 2), (0, 2)))
    covariance += np.diag(covariance.diagonal()) * period / count  # damps the noise of Σ⁻¹
    weights = np.linalg.solve(covariance, np.ones(period))
    return weights / weights.sum()


def _blocks(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), min(count, BLOCKS))
