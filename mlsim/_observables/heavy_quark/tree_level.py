"""The correlators at leading order, over g² C_F Θ^d, with Θ = 1/T and d dimensions.

In the continuum that is G_norm. On a lattice that is infinite in space it is G_lat, and the
improved distance of τ is where G_norm equals G_lat(τ).
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import zeta

from mlsim._observables.heavy_quark.channels import (
    ELECTRIC,
    ELECTRIC_CLOVER,
    MAGNETIC,
    MAGNETIC_CLOVER,
)

_ASPECT = 4  # of the box of the momentum sum, whose error falls as exp(−2π × this)


def continuum(field: str, distance: float, dimensions: int) -> float:
    """Return G_norm at τΘ = `distance`: the correlator at zero temperature, and its images.

    In four dimensions this is π² (cos² πτΘ / sin⁴ πτΘ + 1 / (3 sin² πτΘ)) for every field.
    """
    images = float(zeta(dimensions, distance) + zeta(dimensions, 1 - distance))
    if dimensions == 4:
        return images / math.pi**2
    return images / (4 * math.pi if field in (ELECTRIC, ELECTRIC_CLOVER) else 2 * math.pi)


@cache
def lattice(field: str, extent: int, dimensions: int) -> tuple[float, ...]:
    """Return G_lat at τ = 1 … T/2, for the fields along x or in the plane xy."""
    points, times = _ASPECT * extent // 2, np.arange(extent // 2 + 2)
    hats = 4 * np.sin(np.pi / 2 * (np.arange(points) + 0.5) / points) ** 2  # q̂² along an axis
    y, *others = np.meshgrid(*[hats] * (dimensions - 2))
    transverse, around = (y + sum(others)).ravel(), np.minimum(times, abs(extent - times))
    y, total = y.ravel(), np.zeros(len(times))
    for x in hats:
        vertices = {
            ELECTRIC: transverse,
            MAGNETIC: x + y,
            ELECTRIC_CLOVER: transverse * (1 - x / 4),
            MAGNETIC_CLOVER: (x + y) * (1 - x / 4) * (1 - y / 4),
        }
        energy = 2 * np.arcsinh(np.sqrt(x + transverse) / 2)
        decays = np.exp(-np.outer(around, energy)) + np.exp(-np.outer(extent - around, energy))
        total += decays @ (vertices[field] / (-2 * np.sinh(energy) * np.expm1(-extent * energy)))
    total /= points ** (dimensions - 1)
    if field == ELECTRIC_CLOVER:
        total[around == 0] -= 0.5  # the contact term of two halves in one step
        total[1:-1] = (total[:-2] + 2 * total[1:-1] + total[2:]) / 4
    return tuple((extent**dimensions * total[1:-1]).tolist())


def improved_distance(field: str, value: float, dimensions: int) -> float | None:
    """Return the τΘ at which G_norm has this value, if it has it anywhere."""
    if value < continuum(field, 0.5, dimensions):
        return None
    return float(brentq(lambda x: continuum(field, x, dimensions) - value, 1e-6, 0.5, xtol=1e-14))
