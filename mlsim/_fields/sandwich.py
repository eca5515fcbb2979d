"""The product of three fields in one pass, for parallel transport."""

from __future__ import annotations

from mlsim._fields import exactness
from mlsim._fields.field import Field
from mlsim._fields.kernels import _reader, _store
from mlsim._simd.control import loop
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer


def sandwich(a: Field, b: Field, c: Field, plus: Field | None = None) -> Field:
    """Return a @ b @ c + `plus`, for fields of matrices. Collective."""
    space, n = a._space, a._n
    content = exactness.of_product(a._content, b._content, space.extents)
    content = exactness.of_product(content, c._content, space.extents)
    fields = (a, b, c, plus) if plus else (a, b, c)
    buffers, out = [field._at(space.origin) for field in fields], space.new(n)
    operands = [x for k, field in enumerate(fields) for x in (buffers[k].array, field._form)]
    space.kernel(_sandwich_plus if plus else _sandwich, n)(out.array, *operands)
    return Field(space, out, n, exactness.of_sum(content, plus._content if plus else None))


def _sandwich(
    n: int,
    width: int,
    out: Array,
    a: Array,
    a_form: Integer,
    b: Array,
    b_form: Integer,
    c: Array,
    c_form: Integer,
) -> None:
    left, middle = _reader(n, width, a, a_form), _reader(n, width, b, b_form)
    right = _reader(n, width, c, c_form)
    for vector in loop(out.shape[0]):
        _store((left(vector) @ middle(vector)).rounded() @ right(vector), out, vector)


def _sandwich_plus(
    n: int,
    width: int,
    out: Array,
    a: Array,
    a_form: Integer,
    b: Array,
    b_form: Integer,
    c: Array,
    c_form: Integer,
    plus: Array,
    plus_form: Integer,
) -> None:
    left, middle = _reader(n, width, a, a_form), _reader(n, width, b, b_form)
    right, added = _reader(n, width, c, c_form), _reader(n, width, plus, plus_form)
    for vector in loop(out.shape[0]):
        product = (left(vector) @ middle(vector)).rounded() @ right(vector)
        _store(product.rounded() + added(vector), out, vector)
