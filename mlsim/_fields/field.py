"""Matrices or scalars on the sites of a plane, and their algebra.

Shifts, conjugates and adjoints cost nothing until the values are needed: a field is a buffer, with
the offset and the form in which to read it. Whatever needs the values may be collective.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from numbers import Complex
from typing import Any

import numpy as np

from mlsim._errors import InputError
from mlsim._fields import exactness, kernels
from mlsim._fields.exactness import Content
from mlsim._fields.kernels import CONJUGATED, TRANSPOSED
from mlsim._fields.space import Buffer, Offset, Space

NUMBERS = float, int, complex, Complex
"""For `isinstance`, which is slow on the abstract class alone."""


class Field:
    """An N × N matrix or a complex number at every spatial site. It never changes.

    A `Slice` makes fields. ``a @ b`` is the matrix product at each site, and ``*`` multiplies by a
    number or by a field of scalars. In ``+`` and ``-`` a scalar stands for that multiple of the
    unit matrix. Values are held in single precision, and sums over space are taken in double.

    Examples
    --------
    >>> def plaquettes(part):
    ...     u, v = part.link("x"), part.link("y")
    ...     return (u @ v.shift(x=1) @ u.shift(y=1).H @ v.H).trace().real
    """

    __slots__ = "_buffer", "_content", "_form", "_is_real", "_n", "_offset", "_settled", "_space"
    __array_ufunc__ = None  # so that a numpy number times a field is a field

    def __init__(
        self,
        space: Space,
        buffer: Buffer,
        n: int,
        content: Content | None = None,
        offset: Offset | None = None,
        form: int = 0,
        is_real: bool = False,
    ) -> None:
        self._space, self._buffer, self._n, self._content = space, buffer, n, content
        self._offset, self._form, self._is_real = offset or space.origin, form, is_real
        self._settled: Buffer | None = None

    def __repr__(self) -> str:
        return f"<Field of {self._kind}>"

    @property
    def H(self) -> Field:
        """The adjoint at each site.

        Examples
        --------
        >>> part.link("x").H @ part.link("y")
        """
        return self._in_form(CONJUGATED | TRANSPOSED)

    def conj(self) -> Field:
        """Return the complex conjugate of each entry.

        Examples
        --------
        >>> mlsim.outer(line.conj(), line.shift(x=2))
        """
        return self._in_form(CONJUGATED)

    @property
    def real(self) -> Field:
        """The real part of each entry.

        Examples
        --------
        >>> part.path("x y -x -y").trace().real
        """
        return self._part(0.5)

    @property
    def imag(self) -> Field:
        """The imaginary part of each entry.

        Examples
        --------
        >>> part.path("x y -x -y").trace().imag
        """
        return self._part(-0.5j)

    def shift(self, x: int = 0, y: int = 0, z: int = 0) -> Field:
        """Return the field that has at each site the value from (x, y, z) further on.

        Examples
        --------
        >>> line.shift(x=2, y=-1)
        """
        space = self._space
        try:
            steps = operator.index(x), operator.index(y), operator.index(z)
        except TypeError:
            raise InputError(f"a shift takes whole numbers, not {(x, y, z)}.") from None
        if z and len(space.axes) < 3:
            raise InputError("this lattice has no direction z. Shift along x or y.")
        offset = space.moved(self._offset, steps[: len(space.axes)])
        content = self._content and self._content.shifted(steps[: len(offset)], space.extents)
        return Field(space, self._buffer, self._n, content, offset, self._form, self._is_real)

    def trace(self, other: Field | None = None) -> Field:
        """Return the trace, with no 1/N. ``a.trace(b)`` is a faster ``(a @ b).trace()``.

        Examples
        --------
        >>> part.path("x y -x -y").trace()
        """
        self._need_matrices("trace", other or self)
        if other is not None:
            return self._product(kernels.trace_of_product, other, 1)
        space = self._space
        out = space.new(1)
        space.kernel(kernels.trace, self._n)(out.array, self._buffer.array, self._form)
        return Field(space, out, 1, self._content, self._offset, 0, self._is_real)

    def traceless(self) -> Field:
        """Return the field less its trace over N.

        Examples
        --------
        >>> q = part.path("x y -x -y")
        >>> (q - q.H).traceless() / 2j
        """
        self._need_matrices("traceless", self)
        return combination(1, self, 0, self, traceless=True)

    def sum(self) -> Any:
        """Return the sum over all of space: a number, or an N × N array.

        Examples
        --------
        >>> part.path("x y -x -y").trace().real.sum()
        """
        return sums([self])[0]

    def mean(self) -> Any:
        """Return the mean over all of space: a number, or an N × N array.

        Examples
        --------
        >>> part.path("x y -x -y").trace().real.mean()
        """
        return self.sum() / self._space.volume

    def to_numpy(self) -> np.ndarray:
        """Return the values on this rank's sites, as (X, Y, Z) or (X, Y, Z, N, N).

        `Slice.field` is the way back.

        Examples
        --------
        >>> part.field(np.exp(loop.trace().real.to_numpy()))
        """
        self._take_out()
        reals = self._space.lattice.to_sites(self._at(self._space.origin).array)
        return self._from_reals(reals.astype(np.float64))

    def __matmul__(self, other: Field) -> Field:
        if not isinstance(other, Field):
            return NotImplemented
        self._need_matrices("@", other)
        return self._product(kernels.product, other, self._n)

    def __mul__(self, other: Field | complex) -> Field:
        if not isinstance(other, Field):
            return (
                combination(other, self, 0, self) if isinstance(other, NUMBERS) else NotImplemented
            )
        if other._n == 1:
            return self._product(kernels.scaled, other, self._n)
        if self._n == 1:
            return other * self
        raise InputError("* does not multiply two fields of matrices. Use @, or mlsim.outer.")

    __rmul__ = __mul__

    def __truediv__(self, number: complex) -> Field:
        return self * (1 / number) if isinstance(number, NUMBERS) else NotImplemented

    def __neg__(self) -> Field:
        return self * -1

    def __add__(self, other: Field | complex) -> Field:
        return self._plus(1, other, 1)

    __radd__ = __add__

    def __sub__(self, other: Field | complex) -> Field:
        return self._plus(1, other, -1)

    def __rsub__(self, other: complex) -> Field:
        return self._plus(-1, other, 1)

    @property
    def _kind(self) -> str:
        return "scalars" if self._n == 1 else f"{self._n} × {self._n} matrices"

    def _need_matrices(self, operation: str, other: Field) -> None:
        if self._n == 1 or not isinstance(other, Field) or other._n == 1:
            raise InputError(f"{operation} needs fields of matrices. Scalars multiply with *.")

    def _need_space(self, space: Space) -> None:
        if space is not self._space:
            raise InputError("a field was kept from an earlier call. Make all fields anew.")

    def _in_form(self, change: int) -> Field:
        form = self._form ^ change
        result = Field(
            self._space, self._buffer, self._n, self._content, self._offset, form, self._is_real
        )
        result._settled = self._settled
        return result

    def _part(self, weight: complex) -> Field:
        result = combination(weight, self, weight.conjugate(), self.conj())
        result._is_real = True
        return result

    def _plus(self, p: int, other: Field | complex, q: int) -> Field:
        if not isinstance(other, Field):
            if not isinstance(other, NUMBERS):
                return NotImplemented
            if other == 0 and p == 1:  # as `sum` begins
                return self
            return combination(p, self, q * other, unit(self._space, self._n, self._offset))
        if self._n == other._n:
            return combination(p, self, q, other)
        if self._n == 1:
            return other._plus(q, self, p)
        return combination(p, self, q, unit(self._space, self._n, other._offset) * other)

    def _at(self, offset: Offset) -> Buffer:
        """Return the buffer that gives this field when it is read at `offset`."""
        space = self._space
        if offset == self._offset:
            return self._buffer
        if offset != space.origin:
            return space.shifted(self._buffer, self._n, space.moved(self._offset, offset, -1))
        if self._settled is None:
            self._settled = space.shifted(self._buffer, self._n, self._offset)
        return self._settled

    def _common_offset(self, other: Field) -> Offset:
        """Return an offset at which at most one of the two fields has to be moved."""
        other._need_space(self._space)
        origin = self._space.origin
        if self._offset == other._offset:
            return self._offset
        if origin in (self._offset, other._offset) or self._settled or other._settled:
            return origin
        return self._offset

    def _product(self, function: Callable[..., None], other: Field, n: int) -> Field:
        space, offset = self._space, self._common_offset(other)
        content = exactness.of_product(self._content, other._content, space.extents)
        a, b, out = self._at(offset), other._at(offset), space.new(n)
        space.kernel(function, self._n)(out.array, a.array, self._form, b.array, other._form)
        return Field(space, out, n, content, offset, 0, self._is_real and other._is_real)

    def _take_out(self) -> None:
        if self._content:
            self._space.taken_out.add(self._content)

    def _from_reals(self, reals: np.ndarray) -> Any:
        """Return the values whose parts, as they are stored, lie along the last axis."""
        values: Any = reals.view(np.complex128).reshape(*reals.shape[:-1], self._n, self._n)
        values = values.conj() if self._form & CONJUGATED else values
        values = values.swapaxes(-1, -2) if self._form & TRANSPOSED else values
        values = values.real if self._is_real else values
        return values[..., 0, 0][()] if self._n == 1 else values


def unit(space: Space, n: int, offset: Offset | None = None) -> Field:
    """Return the n × n unit matrix at every site."""
    return Field(space, space.unit(n), n, None, offset, 0, True)


def from_numpy(space: Space, values: Any) -> Field:
    """Return the field with `values` on the block's sites, or on those of the whole of space."""
    values, block, colors = np.asarray(values), space.lattice.block, space.colors
    sites, entries = values.shape[: len(block.shape)], values.shape[len(block.shape) :]
    if sites not in (block.shape, block.space) or entries not in ((), (colors, colors)):
        raise InputError(
            f"an array of shape {values.shape} is no field. "
            f"Use {block.space} or {(*block.space, colors, colors)}."
        )
    n = colors if entries else 1
    mine = values if sites == block.shape else values[block.region]
    out = space.new(n)
    out.array.fill(0)
    reals = np.ascontiguousarray(mine, np.complex64).view(np.float32)
    space.lattice.from_sites(reals, out.array)
    return Field(space, out, n, is_real=not np.iscomplexobj(values))


def combination(p: Any, a: Field, q: Any, b: Field, traceless: bool = False) -> Field:
    """Return p a + q b, or its traceless part, in one pass. `a` and `b` are of one kind."""
    space, n, offset, p, q = a._space, a._n, a._common_offset(b), complex(p), complex(q)
    left, right, out = a._at(offset), b._at(offset), space.new(n)
    numbers = p.real, p.imag, q.real, q.imag, traceless / n
    space.kernel(kernels.combination, n)(
        out.array, left.array, a._form, right.array, b._form, *numbers
    )
    is_real = a._is_real and b._is_real and not (p.imag or q.imag)
    return Field(space, out, n, exactness.of_sum(a._content, b._content), offset, 0, is_real)


def settled(field: Field) -> Field:
    """Return `field` with its shift carried out, so that its adjoint needs none. Collective."""
    space = field._space
    buffer = field._at(space.origin)
    return Field(space, buffer, field._n, field._content, None, field._form, field._is_real)


def sums(fields: Sequence[Field]) -> np.ndarray:
    """Return the sums over space of some fields of one kind, in one message. Collective."""
    space = fields[0]._space
    totals = space.lattice.team.sum(np.array([space.sums(field._buffer) for field in fields]))
    for field in fields:
        field._take_out()
    return np.array([field._from_reals(row) for field, row in zip(fields, totals, strict=True)])


def means(fields: Sequence[Field]) -> np.ndarray:
    """Return the means over space of some fields of one kind, in one message. Collective."""
    return sums(fields) / fields[0]._space.volume
