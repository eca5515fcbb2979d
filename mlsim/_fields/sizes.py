"""The memory that fields take, for estimates that import no numba."""

from __future__ import annotations

import math

from mlsim._lattice.decomposition import Block

_LONGEST_BATCH = 128
_BATCH_BYTES = 2**25


def field_bytes(block: Block, n: int) -> int:
    """Return the bytes in one field of n × n matrices."""
    return 8 * n * n * block.volume


def operand_batch(samples: int, block: Block, n: int, stored: int) -> int:
    """Return for how many samples an `Accumulator` keeps the `stored` operands of one slice."""
    largest = Block(block.size, block.grid)  # ranks that trade operands must agree
    most = max(4, min(_LONGEST_BATCH, _BATCH_BYTES // (stored * field_bytes(largest, n))))
    return math.ceil(samples / math.ceil(samples / most))
