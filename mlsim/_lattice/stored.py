"""Links where they lie in memory, and their products on a CPU that is short of registers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlsim._lattice.group import complete
from mlsim._simd.algebra import Matrix, Row
from mlsim._simd.memory import Array, fence


class StoredLink(NamedTuple):
    """The link with these `rows`, as (row, real, lane), or its `adjoint`."""

    rows: Array
    adjoint: bool = False

    @property
    def H(self) -> StoredLink:
        return StoredLink(self.rows, not self.adjoint)

    def load(self, last_row: Array | None = None) -> Matrix:
        """Return the matrix. Its last row is worked out, unless it is given."""
        rows = load_rows(self.rows)
        link = Matrix((*rows, *load_rows(last_row))) if last_row else complete(rows)
        return link.H if self.adjoint else link


def load_rows(stored: Array) -> Matrix:
    """Return the matrix in `stored`, which is (row, real, lane)."""
    rows, reals, width = stored.shape
    parts = [stored[i, k].load(width) for i in range(rows) for k in range(reals)]
    return Matrix.from_reals(parts, reals // 2)


def store_rows(stored: Array, rows: Sequence[Row]) -> None:
    """Undo `load_rows`."""
    for k, part in enumerate(Matrix.of(rows).reals()):
        stored.reshape(-1, stored.shape[-1])[k] = part


def add_product(total: Array, first: StoredLink, *others: StoredLink) -> None:
    """Add the `group.product` of links to `total`, with the same roundings but row by row.

    Only two rows are in registers at a time. The fences keep the compiler from holding more, and
    then spilling them.
    """
    colors, *row_shape = total.shape
    rows = Array.local(np.float32, colors - 1, *row_shape)
    last_rows = [Array.local(np.float32, 1, *row_shape) for _ in others]

    def add(i: int, row: Matrix) -> None:
        target = total[i].reshape(1, *row_shape)
        store_rows(target, load_rows(target) + row)
        fence(total, rows)

    for link, last_row in zip(others, last_rows, strict=True):
        store_rows(last_row, complete(load_rows(link.rows))[-1:])
        fence(last_row)
    for i in range(colors - 1):
        row = Matrix(first.load()[i : i + 1])
        for link, last_row in zip(others, last_rows, strict=True):
            row @= link.load(last_row)
        store_rows(rows[i], row)
        add(i, row)
    add(colors - 1, Matrix(complete(load_rows(rows))[-1:]))
