"""Adding one tensor product to many pieces of a factor, each with a real field as its weight.

An `Accumulator` would form the product anew for every piece.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlsim._fields import exactness, kernels
from mlsim._fields.field import Field, settled
from mlsim._fields.sizes import weighted_batch
from mlsim._fields.space import Space
from mlsim._multilevel.tensors import row_vectors, times_i
from mlsim._simd.control import Variable, loop, when
from mlsim._simd.host import vector_width
from mlsim._simd.kernel import kernel
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer


class Weighted(NamedTuple):
    """The pieces w × `left` ⊗ `right`, for each w of the real `weights`."""

    left: Field
    right: Field
    weights: Sequence[Field]


def weighted(left: Field, right: Field, weights: Sequence[Field]) -> Weighted:
    """Return the pieces with all shifts carried out, or refuse one that is inexact. Collective."""
    extents = left._space.extents
    content = exactness.of_product(left._content, right._content, extents)
    for weight in weights:
        exactness.of_product(content, weight._content, extents)
    return Weighted(settled(left), settled(right), [settled(weight) for weight in weights])


@dataclass
class _Batch:
    means: np.ndarray
    scales: np.ndarray  # (sample)
    matrices: np.ndarray  # (side, sample, site, 1, n, n), as `by_site` fills it
    weights: np.ndarray  # (sample, piece, vector, lane)
    count: int = 0


class WeightedAccumulator:
    """Sums over up to `samples` samples. The result does not depend on when it is flushed."""

    def __init__(self, space: Space, samples: int) -> None:
        self._space, self._capacity = space, weighted_batch(samples, space.colors)
        self._batches: dict[int, _Batch] = {}
        self._spare: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}

    def add(self, means: np.ndarray, pieces: Weighted, scale: float) -> None:
        """Add `scale` times `pieces` to `means`, by the next `flush`. Local.

        `means` is (piece, site, N², N²), complex128 and contiguous.
        """
        space, address = self._space, means.ctypes.data
        if address not in self._batches:
            self._batches[address] = self._begin(means, len(pieces.weights))
        batch, store = self._batches[address], space.kernel(kernels.by_site, space.colors)
        for out, field in zip(batch.matrices.view(np.float32), pieces[:2], strict=True):
            store(out[batch.count], 0, field._buffer.array, field._form, space.local_site)
        for out, field in zip(batch.weights[batch.count], pieces.weights, strict=True):
            out[...] = field._buffer.array[:, 0]
        batch.scales[batch.count] = scale
        batch.count += 1
        if batch.count == self._capacity:
            self._finish(address)

    def flush(self) -> None:
        """Finish the additions that were put off. Local."""
        for address in list(self._batches):
            self._finish(address)

    def _begin(self, means: np.ndarray, count: int) -> _Batch:
        space, samples, n = self._space, self._capacity, self._space.colors
        volume, spare = space.lattice.block.volume, self._spare.setdefault(count, [])
        if means.shape != (count, volume, n * n, n * n) or not means.flags.c_contiguous:
            raise ValueError(f"{count} pieces do not fit a factor of shape {means.shape}")
        if not spare:
            matrices = np.zeros((2, samples, volume, 1, n, n), np.complex64)
            spare.append(
                (matrices, np.zeros((samples, count, *space.local_site.shape), np.float32))
            )
        return _Batch(means, np.zeros(samples), *spare.pop())

    def _finish(self, address: int) -> None:
        batch, space = self._batches.pop(address), self._space
        run = kernel(_add_weighted, space.colors, vector_width() // 2)
        left, right = batch.matrices.view(np.float32)
        weights = batch.weights.reshape(*batch.weights.shape[:2], -1)
        sites = space.local_site.ravel()
        run(batch.means.view(np.float64), batch.count, batch.scales, left, right, weights, sites)
        self._spare[len(batch.means)].append((batch.matrices, batch.weights))


def _add_weighted(
    n: int,
    width: int,
    means: Array,
    count: Integer,
    scales: Array,
    left: Array,
    right: Array,
    weights: Array,
    sites: Array,
) -> None:
    """Form the products of one site, with the indices (αγ)(βδ), and add them up for each piece."""
    products = Array.local(np.float64, weighted_batch(2**30, n), n, n, n, 2 * n)
    left, right = (side.reshape(*side.shape[:2], n, 2 * n) for side in (left, right))
    blocks, columns = products.reshape(-1, n, 2 * n**3), row_vectors(2 * n**3, width)
    for slot in loop(sites.shape[0]):
        x = sites[slot]
        with when(x >= 0):
            for sample in loop(count):
                for gamma in loop(n):
                    row = right[sample, x, gamma].load(2 * n).to(np.float64)
                    b = (row * scales[sample]).rounded()
                    for alpha in loop(n):
                        a = [left[sample, x, alpha, k].to(np.float64) for k in range(2 * n)]
                        for beta in range(n):
                            product = b * a[2 * beta] + times_i(b) * a[2 * beta + 1]
                            products[sample, alpha, gamma, beta] = product
            for piece in loop(means.shape[0]):
                mean = means[piece, x].reshape(n, 2 * n**3)
                for alpha in loop(n):
                    sums = Variable(tuple(mean.vector((alpha, c), lanes) for c, lanes in columns))
                    for sample in loop(count):
                        weight = weights[sample, piece, slot].to(np.float64)
                        sums.value = tuple(
                            total + blocks.vector((sample, alpha, c), lanes) * weight
                            for total, (c, lanes) in zip(sums.value, columns, strict=True)
                        )
                    for total, (c, _) in zip(sums.value, columns, strict=True):
                        mean[alpha, c] = total
