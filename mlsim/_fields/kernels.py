"""The vector code behind `Field`. Local.

A plane of n × n matrices is (vector, real, lane) in float32, and a scalar is a 1 × 1 matrix. Each
operand comes with a *form*, which says at run time whether to conjugate or transpose it, so that
one kernel serves a @ b, a.H @ b and the rest.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mlsim._lattice.gather import Gather, gather
from mlsim._lattice.group import complete
from mlsim._simd.algebra import Complex, Matrix, total
from mlsim._simd.control import Variable, loop, when, where
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer, Real, constant

CONJUGATED, TRANSPOSED = 1, 2  # the bits of a form


def _reader(n: int, width: int, plane: Array, form: Integer) -> Callable[[Integer], Matrix]:
    """Return the function that loads the matrices of one vector."""
    entries = plane.reshape(-1, n * n, 2, width)
    transposed = (form & TRANSPOSED) > 0
    sign = where((form & CONJUGATED) > 0, constant(-1, np.float32), 1)

    def entry(vector: Integer, i: int, j: int) -> Complex:
        parts = entries[vector, where(transposed, constant(j * n + i, np.int64), i * n + j)]
        return Complex(parts[0].load(width), (parts[1].load(width) * sign).rounded())

    return lambda vector: Matrix.of([entry(vector, i, j) for j in range(n)] for i in range(n))


def _store(matrix: Matrix, plane: Array, vector: Integer) -> None:
    reals = matrix.reals()
    for k, part in enumerate(reals):
        plane.reshape(-1, len(reals), part.width)[vector, k] = part


def _trace(matrix: Matrix) -> Complex:
    return total(row[i] for i, row in enumerate(matrix))


def links(n: int, width: int, out: Array, plane: Array, mu: Integer) -> None:
    """Copy the links U_mu out of a `plane` of a gauge field, with their last rows."""
    reals = 2 * n * (n - 1)
    for vector in loop(out.shape[0]):
        stored = plane[vector, mu].reshape(reals, width)
        rows = Matrix.from_reals([stored[k].load(width) for k in range(reals)], n)
        _store(complete(rows), out, vector)


def product(
    n: int, width: int, out: Array, a: Array, a_form: Integer, b: Array, b_form: Integer
) -> None:
    """Set `out` to a @ b."""
    left, right = _reader(n, width, a, a_form), _reader(n, width, b, b_form)
    for vector in loop(out.shape[0]):
        _store(left(vector) @ right(vector), out, vector)


def scaled(
    n: int, width: int, out: Array, a: Array, a_form: Integer, b: Array, b_form: Integer
) -> None:
    """Set `out` to a times the scalar b."""
    left, right = _reader(n, width, a, a_form), _reader(1, width, b, b_form)
    for vector in loop(out.shape[0]):
        _store(left(vector) * right(vector)[0][0], out, vector)


def trace_of_product(
    n: int, width: int, out: Array, a: Array, a_form: Integer, b: Array, b_form: Integer
) -> None:
    """Set `out` to tr(a @ b)."""
    left, right = _reader(n, width, a, a_form), _reader(n, width, b, b_form)
    for vector in loop(out.shape[0]):
        u, v = left(vector), right(vector)
        rows = (total(u[i][j] * v[j][i] for j in range(n)).rounded() for i in range(n))
        _store(Matrix.of([[total(rows)]]), out, vector)


def trace(n: int, width: int, out: Array, a: Array, a_form: Integer) -> None:
    """Set `out` to tr a."""
    read = _reader(n, width, a, a_form)
    for vector in loop(out.shape[0]):
        _store(Matrix.of([[_trace(read(vector))]]), out, vector)


def combination(
    n: int,
    width: int,
    out: Array,
    a: Array,
    a_form: Integer,
    b: Array,
    b_form: Integer,
    *numbers: Real,
) -> None:
    """Set `out` to c − s tr c, where c = p a + q b. The `numbers` are Re p, Im p, Re q, Im q, s."""
    left, right = _reader(n, width, a, a_form), _reader(n, width, b, b_form)
    *parts, share = (number.to(np.float32).broadcast(width) for number in numbers)
    p, q = Complex(*parts[:2]), Complex(*parts[2:])
    for vector in loop(out.shape[0]):
        # Both products are rounded, so that a − a is 0.
        c = (left(vector) * p).rounded() + (right(vector) * q).rounded()
        excess = (_trace(c) * share).rounded()
        rows = ([z - excess if i == j else z for j, z in enumerate(c[i])] for i in range(n))
        _store(Matrix.of(rows), out, vector)


def lane_sums(width: int, sums: Array, a: Array, local_site: Array) -> None:
    """Set sums[real, lane] to the sum in float64 over the vectors, without unused lanes."""
    for real in loop(a.shape[1]):
        lanes = Variable(constant(0, np.float64, width))
        for vector in loop(a.shape[0]):
            used = local_site[vector].load(width) >= 0
            lanes.value += where(used, a[vector, real].load(width), 0).to(np.float64)
        sums[real] = lanes.value


def gathered(width: int, out: Array, a: Array, table: Gather) -> None:
    """Fill the vectors of `out` with the lanes of `a` that `table` names."""
    reals = a.shape[1]
    a, out = a.reshape(-1, reals, width), out.reshape(out.shape[0], reals, width)
    for target in loop(out.shape[0]):
        for assemble in gather(table, target, 2, width):
            for entry in loop(reals // 2):
                into = out[target, 2 * entry].reshape(2, width)
                assemble(a[0, 2 * entry].reshape(-1, reals * width), into)


def by_site(
    n: int, width: int, out: Array, sample: Integer, a: Array, a_form: Integer, local_site: Array
) -> None:
    """Store each site's matrix in one piece, as out[site, sample]."""
    read, reals = _reader(n, width, a, a_form), 2 * n * n
    staged = Array.local(np.float32, reals, width)
    for vector in loop(a.shape[0]):
        _store(read(vector), staged, constant(0, np.int64))
        for lane in loop(width):
            site = local_site[vector, lane]
            with when(site >= 0):
                target = out.reshape(*out.shape[:2], reals)[site, sample]
                for k in range(reals):
                    target[k] = staged[k, lane]
