"""The memory that fields take at each site, for estimates that import no numba."""

from __future__ import annotations

import math

_SHORTEST_BATCH, _LONGEST_BATCH = 8, 32
_BATCH_BYTES = 4608  # at each site


def field_bytes(n: int) -> int:
    """Return the bytes in a field of n × n matrices."""
    return 8 * n * n


def operand_batch(samples: int, n: int, stored: int) -> int:
    """Return for how many samples an `Accumulator` keeps the `stored` operands of one slice."""
    most = max(_SHORTEST_BATCH, min(_LONGEST_BATCH, _BATCH_BYTES // (stored * field_bytes(n))))
    return math.ceil(samples / math.ceil(samples / most))


def accumulator_bytes(samples: int, n: int, stored: int) -> int:
    """Return the bytes that an `Accumulator` keeps for one slice."""
    return operand_batch(samples, n, stored) * stored * field_bytes(n)


def weighted_batch(samples: int, n: int) -> int:
    """Return how many samples a `WeightedAccumulator` keeps: their products fit a small cache."""
    return min(samples, max(1, min(16, 2**11 // n**4)))
