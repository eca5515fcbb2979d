"""The SU(2) steps of hybrid over-relaxation (appendix B.1).

Both take the force q, a real multiple of an SU(2) matrix, and return the rotation r for the weight
exp(coupling · Re tr(r q) / 2).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mlsim._rng.stream import Draw
from mlsim._simd.algebra import Complex
from mlsim._simd.control import Variable, loop, when, where
from mlsim._simd.functions import cos_sin_pi, expm1, log, log1p
from mlsim._simd.values import Mask, Real

TRIALS = 3
"""A lane that fails this often keeps its link. That is exact: the chance does not depend on r."""

_CROSSOVER = 1.6843  # the force at which both methods accept equally often, about 70 %
_NO_FORCE = 1e-20


class Quaternion(NamedTuple):
    """The matrix [[a, b], [−b*, a*]]."""

    a: Complex
    b: Complex

    def __matmul__(self, other: Quaternion) -> Quaternion:
        return Quaternion(
            self.a * other.a - self.b * other.b.conj(), self.a * other.b + self.b * other.a.conj()
        )

    def norm2(self) -> Real:
        return self.a.norm2() + self.b.norm2()


def _identity(model: Real) -> Quaternion:
    zero = model.like(0)
    return Quaternion(Complex(model.like(1), zero), Complex(zero, zero))


def overrelax(q: Quaternion) -> Quaternion:
    """Return r = (q†)² / |q|², which reflects the link and leaves the action as it is."""
    norm2 = q.norm2()
    factor = where(norm2 > _NO_FORCE, (q.a.re * -2) / norm2, 0)
    return Quaternion(Complex(-factor * q.a.re - 1, factor * q.a.im), q.b * factor)


def heatbath(q: Quaternion, coupling: Real, draw: Draw, first_draw: int) -> Quaternion:
    """Return r = x q† / |q|, with x distributed as exp(alpha x_0) and alpha = coupling |q|."""
    numbers = draw(first_draw)
    norm2 = q.norm2()
    q = where(norm2 > _NO_FORCE, q, _identity(norm2))
    norm = norm2.sqrt()
    alpha = norm * coupling + _NO_FORCE
    inverse = 1 / where(norm2 > _NO_FORCE, norm, 1)

    first_x, first_accepted = _trial(alpha, numbers)
    x, accepted = Variable(first_x), Variable(first_accepted)
    for trial in loop(1, TRIALS):
        with when((~accepted.value).any()):
            proposal, success = _trial(alpha, draw(trial + first_draw))
            x.value = where(accepted.value, x.value, proposal)
            accepted.value |= success
    rotation = x.value @ Quaternion(q.a.conj() * inverse, -q.b * inverse)
    return where(accepted.value, rotation, _identity(norm))


def _trial(alpha: Real, numbers: Sequence[Real]) -> tuple[Quaternion, Mask]:
    result = Variable(_kennedy_pendleton(alpha, numbers))
    weak = alpha < _CROSSOVER
    with when(weak.any()):
        result.value = where(weak, _creutz(where(weak, alpha, 1), numbers), result.value)
    return result.value


def _kennedy_pendleton(alpha: Real, u: Sequence[Real]) -> tuple[Quaternion, Mask]:
    """Propose alpha (1 − x_0) as half the square of a Gaussian 3-vector, which also points x."""
    in_plane, on_axis = -log(u[0]), -log(u[1])
    cos, sin = cos_sin_pi(u[2] * 2)
    tilt = cos_sin_pi(u[3])[0]
    inverse = 1 / alpha
    delta = ((in_plane + on_axis * tilt * tilt) * inverse).rounded()
    scale = abs(2 - delta) * inverse
    radius = (in_plane * scale).sqrt()
    x = Quaternion(Complex(1 - delta, (on_axis * scale).sqrt() * tilt), Complex(cos, sin) * radius)
    return x, u[4] * u[4] <= 1 - 0.5 * delta


def _creutz(alpha: Real, u: Sequence[Real]) -> tuple[Quaternion, Mask]:
    """Propose x_0 from exp(alpha x_0) on [−1, 1]."""
    delta = -log1p(u[0] * expm1(alpha * -2)) / alpha
    length2 = (delta * (2 - delta)).rounded()
    cos, sin = cos_sin_pi(u[2] * 2)
    height = u[1] * 2 - 1
    radius = abs(length2 * (1 - height * height)).sqrt()
    x = Quaternion(Complex(1 - delta, abs(length2).sqrt() * height), Complex(cos, sin) * radius)
    return x, u[4] * u[4] <= length2
