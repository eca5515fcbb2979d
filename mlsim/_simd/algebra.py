"""Complex numbers and small complex matrices over `Real`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from mlsim._simd.values import Real


class Complex(NamedTuple):
    re: Real
    im: Real

    def __add__(self, other: Complex) -> Complex:  # type: ignore[override]
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.re - other.re, self.im - other.im)

    def __neg__(self) -> Complex:
        return Complex(-self.re, -self.im)

    def __mul__(self, other: Complex | Real | float) -> Complex:  # type: ignore[override]
        if isinstance(other, Complex):
            return Complex(
                self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
            )
        return Complex(self.re * other, self.im * other)

    def conj(self) -> Complex:
        return Complex(self.re, -self.im)

    def norm2(self) -> Real:
        return self.re * self.re + self.im * self.im

    def rounded(self) -> Complex:
        return Complex(self.re.rounded(), self.im.rounded())


Row = Sequence[Complex]


def total(terms: Iterable[Any]) -> Any:
    """Return the sum of at least one term."""
    first, *others = terms
    return sum(others, first)


def dot(left: Row, right: Row) -> Complex:
    """Return the sum of left[k] right[k]*."""
    return total(a * b.conj() for a, b in zip(left, right, strict=True))


class Matrix(tuple[tuple[Complex, ...], ...]):
    """A tuple of rows. `m.H` is the adjoint, and `*` multiplies by a number."""

    @classmethod
    def of(cls, rows: Iterable[Iterable[Complex]]) -> Matrix:
        return cls(tuple(row) for row in rows)

    @classmethod
    def from_reals(cls, reals: Sequence[Real], columns: int) -> Matrix:
        """Build a matrix from its real and imaginary parts, row by row."""
        entries = [Complex(*reals[k : k + 2]) for k in range(0, len(reals), 2)]
        return cls.of(entries[k : k + columns] for k in range(0, len(entries), columns))

    @classmethod
    def diagonal(cls, size: int, value: Real) -> Matrix:
        """Return `value` times the unit matrix."""
        zero = value.like(0)
        return cls.of(
            (Complex(value if i == j else zero, zero) for j in range(size)) for i in range(size)
        )

    def reals(self) -> list[Real]:
        """Undo `from_reals`."""
        return [part for row in self for entry in row for part in entry]

    def to(self, dtype: Any) -> Matrix:
        return Matrix.from_reals([part.to(dtype) for part in self.reals()], len(self[0]))

    @property
    def H(self) -> Matrix:
        return Matrix.of((entry.conj() for entry in column) for column in zip(*self, strict=True))

    def __add__(self, other: Matrix) -> Matrix:  # type: ignore[override]
        return Matrix.of(map(Complex.__add__, a, b) for a, b in zip(self, other, strict=True))

    def __sub__(self, other: Matrix) -> Matrix:
        return Matrix.of(map(Complex.__sub__, a, b) for a, b in zip(self, other, strict=True))

    def __mul__(self, factor: Complex | Real | float) -> Matrix:  # type: ignore[override]
        return Matrix.of((entry * factor for entry in row) for row in self)

    def __matmul__(self, other: Matrix) -> Matrix:
        # Summing outer products keeps many independent multiply-adds in flight.
        outer = (
            Matrix.of((row[k] * entry for entry in other[k]) for row in self)
            for k in range(len(other))
        )
        return sum(outer, next(outer).rounded())

    def rounded(self) -> Matrix:
        return Matrix.of((entry.rounded() for entry in row) for row in self)

    def inner(self, other: Matrix) -> Real:
        """Return Re tr(self other†)."""
        return total(dot(a, b).re for a, b in zip(self, other, strict=True))

    def det(self) -> Complex:
        return _minors(self)[tuple(range(len(self)))]

    def cofactors(self) -> Matrix:
        """Return the matrix of cofactors: its transpose is det(self) times the inverse."""
        others = [self[:i] + self[i + 1 :] for i in range(len(self))]
        return Matrix.of(cross(rows, i) for i, rows in enumerate(others))

    def conjugate_cofactors(self) -> Matrix:
        """Return the conjugate of the `cofactors`. For a matrix in SU(N), that is the matrix."""
        return Matrix.of((entry.conj().rounded() for entry in row) for row in self.cofactors())


def cross(rows: Sequence[Row], position: int) -> list[Complex]:
    """Return the cofactors of the row at `position` of the matrix that has `rows` besides."""
    minors, columns = _minors(rows), tuple(range(len(rows) + 1))
    unsigned = [minors[columns[:j] + columns[j + 1 :]] for j in columns]
    return [-minor if (position + j) % 2 else minor for j, minor in enumerate(unsigned)]


def _minors(rows: Sequence[Row]) -> dict[tuple[int, ...], Complex]:
    """Return the determinant of `rows` for each choice of columns, by Laplace's expansion."""
    minors: dict[tuple[int, ...], Complex] = {(j,): entry for j, entry in enumerate(rows[-1])}
    for size, row in enumerate(rows[-2::-1], start=2):
        minors = {
            columns: total(
                (-row[j] if k % 2 else row[j]) * minors[columns[:k] + columns[k + 1 :]]
                for k, j in enumerate(columns)
            )
            for columns in itertools.combinations(range(len(row)), size)
        }
    return minors
