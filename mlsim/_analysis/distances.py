"""Tree-level improved distances (Sommer, hep-lat/9310022; Lüscher and Weisz, hep-lat/0207003).

With G the lattice propagator in d − 1 dimensions, they are the distances at which the derivatives
of the continuum propagator, 1/(4πr) or −ln(r)/(2π), equal the differences of G along an axis.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ive

STEP = 0.1  # in ln t; the trapezoid rule converges exponentially
TIMES = np.exp(np.arange(-30, 20, STEP))


def force_distance(near: int, far: int, dimensions: int) -> float:
    """Return r̄, where the force [V(far) − V(near)] / (far − near) belongs."""
    slope = _propagators({near: 1, far: -1}, dimensions) / (far - near)
    return (4 * np.pi * slope) ** -0.5 if dimensions == 4 else 1 / (2 * np.pi * slope)


def curvature_distance(r: int, step: int, dimensions: int) -> float:
    """Return r̃, where [V(r + step) + V(r − step) − 2 V(r)] / step² belongs."""
    curvature = _propagators({r - step: 1, r: -2, r + step: 1}, dimensions) / step**2
    return (2 * np.pi * curvature) ** (-1 / (dimensions - 1))


def luescher_coefficient(dimensions: int) -> float:
    """Return γ in the potential σ r − γ/r of a bosonic string."""
    return np.pi * (dimensions - 2) / 24


def _propagators(weights: dict[int, int], dimensions: int) -> float:
    """Return Σ weight × G(r), where G(r) = ∫ dt e^{−2(d−1)t} I_r(2t) I_0(2t)^{d−2}."""
    along = sum(weight * ive(r, 2 * TIMES) for r, weight in weights.items())
    return float(STEP * np.sum(TIMES * along * ive(0, 2 * TIMES) ** (dimensions - 2)))
