"""The sum over samples of the two-link operator across an innermost slice, eq. (3.2). Local.

The lanes run along a row of the result, so the two lines can sit at any two sites.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from mlsim._multilevel.displacements import LONGEST_BATCH
from mlsim._multilevel.tensors import MOST_ROWS, row_vectors, times_i
from mlsim._simd.control import Variable, loop
from mlsim._simd.host import vector_width
from mlsim._simd.kernel import kernel
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer, Real, constant

FEWEST_IN_FLOAT32, MOST_IN_FLOAT32 = 8, 2**14
"""A mean of so many samples is summed in float32, which rounds far below its noise.

Fewer gain nothing, and the lines of a plain estimator can be so long that their product underflows.
"""


class Pairs(NamedTuple):
    """Displacements that are worked on together, so that each site's lines are read once."""

    rows: Any  # [displacement]: its place in the means
    partners: Any  # [displacement, x]: as `Shift.partner`


def add_two_link(
    means: np.ndarray,
    weight: float,
    count: int,
    left: np.ndarray,
    right: tuple[np.ndarray, np.ndarray],
    pairs: Pairs,
) -> None:
    """Add weight × left[x]* ⊗ right[x + r] for `count` samples to means[r, x].

    Lines are (site, sample, N, N) complex64, and `right` is the block's with the fetched ones.
    Samples are added one by one, so the result does not depend on how they were batched.
    """
    narrow = FEWEST_IN_FLOAT32 <= round(1 / weight) <= MOST_IN_FLOAT32
    dtype = np.dtype(np.float32 if narrow else np.float64)
    run = kernel(_add_two_link, left.shape[-1], dtype, 4 * vector_width() // dtype.itemsize)
    own, fetched = (lines.view(np.float32) for lines in right)
    run(means.view(np.float64), float(weight), count, left.view(np.float32), own, fetched, pairs)


def _add_two_link(
    colors: int,
    dtype: np.dtype,
    width: int,
    means: Array,
    weight: Real,
    count: Integer,
    left: Array,
    own: Array,
    fetched: Array,
    pairs: Pairs,
) -> None:
    size, volume = colors**2, left.shape[0]
    conjugates = Array.local(dtype, 2, LONGEST_BATCH, 2 * size)  # and i times them
    total = Array.local(dtype, size, 2 * size)
    left, own, fetched = (a.reshape(*a.shape[:2], 2 * size) for a in (left, own, fetched))

    for x in loop(volume):
        for sample in loop(count):
            for column, lanes in row_vectors(2 * size, width):
                scale = constant([1, -1] * (lanes // 2), dtype, lanes) * weight.to(dtype)
                line = (left.vector((x, sample, column), lanes).to(dtype) * scale).rounded()
                conjugates[0, sample, column], conjugates[1, sample, column] = line, times_i(line)
        for r in loop(pairs.rows.shape[0]):
            y, mean = pairs.partners[r, x], means[pairs.rows[r], x]
            right = own[y].unless(y >= volume, fetched[y - volume])
            _regroup(mean, total, colors)
            _add_samples(total, count, conjugates, right, width)
            _regroup(total, mean, colors)


def _regroup(source: Array, target: Array, colors: int) -> None:
    """Swap the middle indices: (αγ)(βδ), as in eq. (3.3), to (αβ)(γδ) or back."""
    source, target = (a.reshape(colors, colors, colors, 2 * colors) for a in (source, target))
    for alpha in loop(colors):
        for beta, gamma in itertools.product(range(colors), repeat=2):
            run = source[alpha, gamma, beta].load(2 * colors)
            target[alpha, beta, gamma] = run.to(target.dtype)


def _add_samples(total: Array, count: Integer, left: Array, right: Array, width: int) -> None:
    """Add the sum over k < count of left[0, k, i] right[k, j] to total[i, j]; all are complex.

    For odd N a row is one entry longer than whole vectors. So the last column has its lanes along
    the column instead, and is summed in the same loops.
    """
    size, dtype = total.shape[0], total.dtype
    end = 2 * (size - size % 2)
    last = Array.local(dtype, 2 * size)
    for i in range(size * (size % 2)):
        last[2 * i] = total.vector((i, end), 2)
    tile = max(n for n in range(1, MOST_ROWS + 1) if size % n == 0)
    tiles = list(itertools.product(range(0, size, tile), row_vectors(end, width)))
    for number, (top, (column, lanes)) in enumerate(tiles):
        rows = {i: Variable(total.vector((i, column), lanes)) for i in range(top, top + tile)}
        share = row_vectors(2 * size * (size % 2), width)[number :: len(tiles)]
        parts = {piece: Variable(last.vector(*piece)) for piece in share}
        for k in loop(count):
            b = right.vector((k, column), lanes).to(dtype)
            i_times_b = times_i(b)
            for i, row in rows.items():
                row.value = row.value + b * left[0, k, 2 * i] + i_times_b * left[0, k, 2 * i + 1]
            for (start, length), part in parts.items():
                for n in range(2):
                    part.value += left.vector((n, k, start), length) * right[k, end + n].to(dtype)
        for i, row in rows.items():
            total[i, column] = row.value
        for (start, _), part in parts.items():
            last[start] = part.value
    for i in range(size * (size % 2)):
        total[i, end] = last.vector(2 * i, 2)
