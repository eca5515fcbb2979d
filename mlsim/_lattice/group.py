"""SU(N) inside a kernel. A link is stored as its first N − 1 rows; they fix the last one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mlsim._simd.algebra import Matrix, Row, cross, dot, total
from mlsim._simd.values import Real


def complete(rows: Sequence[Row]) -> Matrix:
    """Return the SU(N) matrix with these first N − 1 rows."""
    return Matrix.of([*rows, [entry.conj() for entry in cross(rows, len(rows))]])


def product(first: Matrix, *others: Matrix) -> Matrix:
    """Return the product of SU(N) matrices; only N − 1 rows are multiplied."""
    rows = Matrix(first[:-1])
    for factor in others:
        rows = rows @ factor
    return complete(rows)


def reunitarized(link: Matrix) -> Matrix:
    """Remove the rounding errors of a link: Gram–Schmidt to first order."""

    def normalized(row: Row, norm2: Real) -> Row:
        correction = 0.5 - 0.5 * norm2
        return [entry + entry * correction for entry in row]

    return _gram_schmidt(link, normalized)


def orthonormalized(matrix: Matrix) -> Matrix:
    """Return the matrix of SU(N) that Gram–Schmidt makes of the first N − 1 rows."""

    def normalized(row: Row, norm2: Real) -> Row:
        factor = 1 / norm2.sqrt()
        return [(entry * factor).rounded() for entry in row]

    return _gram_schmidt(matrix, normalized)


def _gram_schmidt(matrix: Matrix, normalized: Callable[[Row, Real], Row]) -> Matrix:
    done: list[Row] = []
    for row in matrix[:-1]:
        for earlier in done:
            overlap = dot(row, earlier).rounded()
            row = tuple(a - overlap * b for a, b in zip(row, earlier, strict=True))
        done.append(normalized(row, total(entry.norm2() for entry in row)))
    return complete(done)
