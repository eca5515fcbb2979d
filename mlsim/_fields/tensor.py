"""Tensor products of fields, kept as their operands until an `Accumulator` adds them up."""

from __future__ import annotations

import functools
import operator
from typing import Any

import numpy as np

from mlsim._errors import InputError
from mlsim._fields import exactness
from mlsim._fields.exactness import Content
from mlsim._fields.field import NUMBERS, Field

LARGEST = 256
"""The most rows of a tensor product: four lines of SU(4)."""

Term = tuple[complex, tuple[Field, ...]]


class Tensor:
    """A sum of tensor products at every site. Tensors add, and multiply by numbers."""

    __slots__ = "content", "order", "size", "terms"
    __array_ufunc__ = None

    def __init__(self, terms: tuple[Term, ...], content: Content | None) -> None:
        self.terms, self.content = terms, content
        self.order = len(terms[0][1])
        self.size: int = terms[0][1][0]._n ** self.order

    def __repr__(self) -> str:
        return f"<tensor product of {self.size} × {self.size} matrices>"

    def __add__(self, other: Tensor | int) -> Tensor:
        if not isinstance(other, Tensor):
            return self if isinstance(other, int) and other == 0 else NotImplemented
        if other.size != self.size:
            raise InputError(f"tensor products of {self.size} and {other.size} rows do not add.")
        return Tensor(self.terms + other.terms, exactness.of_sum(self.content, other.content))

    __radd__ = __add__

    def __sub__(self, other: Tensor) -> Tensor:
        return self + -other

    def __neg__(self) -> Tensor:
        return self * -1

    def __mul__(self, number: complex) -> Tensor:
        if not isinstance(number, NUMBERS):
            return NotImplemented
        terms = tuple((weight * complex(number), fields) for weight, fields in self.terms)
        return Tensor(terms, self.content)

    __rmul__ = __mul__

    def __truediv__(self, number: complex) -> Tensor:
        return self * (1 / number)

    def to_numpy(self) -> np.ndarray:
        """Return the values on the block, as (site, size, size). It is slow. Collective."""
        total: Any = 0
        for weight, fields in self.terms:
            product = np.full((1, 1, 1), weight)
            for field in fields:
                rows, matrices = product.shape[1] * field._n, field.to_numpy()
                matrices = matrices.reshape(-1, 1, field._n, 1, field._n)
                product = (product[:, :, None, :, None] * matrices).reshape(-1, rows, rows)
            total = total + product
        return total


def outer(*fields: Field) -> Tensor:
    """Return the tensor product of some fields at every site, with the indices of `numpy.kron`.

    Tensor products can be added to each other and multiplied by numbers. They are formed in double
    precision, for many samples at once. Shifts and conjugates of one field cost nothing extra.

    Parameters
    ----------
    *fields : Field
        Fields of matrices. Fields of scalars among them multiply the result.

    Raises
    ------
    InputError
        If the fields hold averaged links whose product is not exact.

    Examples
    --------
    >>> def two_lines(part):
    ...     line = part.time_line()
    ...     return mlsim.outer(line.conj(), line.shift(x=2))
    """
    content = None
    matrices: list[Field] = []
    scalars: list[Field] = []
    for field in fields or [None]:
        if not isinstance(field, Field):
            raise InputError(f"outer takes one or more fields, not {type(field).__name__}.")
        content = exactness.of_product(content, field._content, field._space.extents)
        (scalars if field._n == 1 else matrices).append(field)
    if scalars:
        matrices[:1] = [functools.reduce(operator.mul, scalars + matrices[:1])]
    tensor = Tensor(((1, tuple(matrices)),), content)
    if tensor.size > LARGEST:
        raise InputError(
            f"a tensor product of {tensor.order} matrices has {tensor.size} rows, "
            f"and at most {LARGEST} are possible."
        )
    return tensor
