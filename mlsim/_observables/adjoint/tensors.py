"""Tensor products of real matrices at every site, in float64. Local."""

from __future__ import annotations

import numpy as np

from mlsim._multilevel.displacements import LONGEST_BATCH
from mlsim._multilevel.line_sums import Pairs
from mlsim._simd.control import Variable, loop
from mlsim._simd.kernel import kernel
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer, Real

_MOST_ROWS = 8  # accumulators at a time


def add_products(
    means: np.ndarray,
    weight: float,
    count: int,
    left: np.ndarray,
    right: tuple[np.ndarray, np.ndarray],
    pairs: Pairs,
) -> None:
    """Add weight × left[x] ⊗ right[x + r] for `count` samples to means[r, x].

    Lines are (site, sample, n, n) float32, and `right` is the block's with the fetched ones.
    Samples are added one by one, so the result does not depend on how they were batched.
    """
    kernel(_add_products, left.shape[-1])(means, weight, count, left, *right, pairs)


def _add_products(
    size: int,
    means: Array,
    weight: Real,
    count: Integer,
    left: Array,
    own: Array,
    fetched: Array,
    pairs: Pairs,
) -> None:
    volume, staged = left.shape[0], Array.local(np.float64, LONGEST_BATCH, size)
    left, own, fetched = (a.reshape(*a.shape[:2], size, size) for a in (left, own, fetched))
    tiles = [range(first, min(first + _MOST_ROWS, size)) for first in range(0, size, _MOST_ROWS)]
    for x in loop(volume):
        for r in loop(pairs.rows.shape[0]):
            y, mean = pairs.partners[r, x], means[pairs.rows[r], x].reshape(*(size,) * 4)
            right = own[y].unless(y >= volume, fetched[y - volume])
            for a in loop(size):
                for sample in loop(count):
                    staged[sample] = left[x, sample, a].load(size).to(np.float64) * weight
                for c in loop(size):
                    for tile in tiles:
                        sums = Variable(tuple(mean[a, c, b].load(size) for b in tile))
                        for sample in loop(count):
                            row = right[sample, c].load(size).to(np.float64)
                            terms = zip(tile, sums.value, strict=True)
                            sums.value = tuple(old + row * staged[sample, b] for b, old in terms)
                        for b, new in zip(tile, sums.value, strict=True):
                            mean[a, c, b] = new
