"""What the generators have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mlsim._simd.values import Integer, Real

UNIFORMS = 5
"""How many numbers one trial of the SU(2) heatbath takes."""

Draw = Callable[[Integer | int], Sequence[Real]]


class Address(NamedTuple):
    """Which links a stream is for."""

    t: Integer
    mu: Integer
    vector: Integer
    sites: Integer  # each lane's number in the whole of space


def uniform(bits: Integer) -> Real:
    """Map the top 23 bits of a uint32 to the middles of 2^23 equal parts of (0, 1)."""
    return ((bits >> 9) | 0x3F800000).view(np.float32) - (1 - 2.0**-24)
