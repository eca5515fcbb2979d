"""Factors of the recursion that are lists of fields, as (piece, site, N, N) in complex64.

Sums over samples stay in the lanes of the vector kernels, and pass through the order by site only
when they are flushed. That suits many small pieces; tensor products are for an `Accumulator`.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mlsim._fields import kernels
from mlsim._fields.field import Field, combination
from mlsim._fields.space import Space
from mlsim._simd.control import loop, where
from mlsim._simd.memory import Array


def load(space: Space, piece: np.ndarray) -> Field:
    """Return the field of the matrices in one piece of a factor. Local."""
    out = space.new(space.colors)
    space.kernel(_by_lane, space.colors)(out.array, _reals(piece), space.local_site)
    return Field(space, out, space.colors)


def store(field: Field, piece: np.ndarray) -> None:
    """Write a field of matrices into one piece of a factor. Collective."""
    space = field._space
    buffer, by_site = field._at(space.origin), space.kernel(kernels.by_site, space.colors)
    by_site(_reals(piece)[:, None], 0, buffer.array, field._form, space.local_site)


class Sums:
    """Adds fields to factors. The result does not depend on when it is flushed."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._open: dict[int, tuple[np.ndarray, list[Field]]] = {}

    def add(self, factor: np.ndarray, pieces: Iterable[Field], weight: float) -> None:
        """Add `weight` times each of `pieces` to factor[piece], by the next `flush`. Collective."""
        if factor.ctypes.data not in self._open:
            self._open[factor.ctypes.data] = factor, [load(self._space, piece) for piece in factor]
        _, totals = self._open[factor.ctypes.data]
        for k, piece in zip(range(len(totals)), pieces, strict=True):
            totals[k] = combination(1, totals[k], weight, piece)

    def flush(self) -> None:
        """Finish the additions that were put off. Local."""
        while self._open:
            _, (factor, totals) = self._open.popitem()
            for total, piece in zip(totals, factor, strict=True):
                store(total, piece)


def _reals(piece: np.ndarray) -> np.ndarray:
    if piece.dtype != np.complex64 or not piece.flags.c_contiguous:
        raise ValueError("a piece must be complex64 and contiguous")
    return piece.view(np.float32)


def _by_lane(n: int, width: int, out: Array, piece: Array, local_site: Array) -> None:
    """Undo `kernels.by_site`. Unused lanes repeat the first site."""
    reals = 2 * n * n
    matrices, planes = piece.reshape(-1, reals), out.reshape(-1, reals, width)
    for vector in loop(out.shape[0]):
        for lane in loop(width):
            site = local_site[vector, lane]
            source = matrices[where(site >= 0, site, 0)]
            for k in range(reals):
                planes[vector, k, lane] = source[k]
