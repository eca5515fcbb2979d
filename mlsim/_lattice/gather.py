"""Assembling vectors of links from the lanes of other vectors.

A *slot* is vector × width + lane. A `Gather` is a table, made once with numpy, that lists for each
target vector the vectors it draws on and, for each of those, a permutation of lanes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mlsim._simd.control import Variable, loop, where
from mlsim._simd.host import permute
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer, Real


class Gather(NamedTuple):
    """Target k draws on `sources[first[k] : first[k + 1]]`. A lane of −1 takes nothing."""

    first: Any
    sources: Any
    lanes: Any


def plan_gather(slots: np.ndarray) -> Gather:
    """Return the table for `slots` (target, lane), where −1 marks a lane that nobody needs."""
    targets, width = slots.shape
    target, lane = np.nonzero(slots >= 0)
    source, source_lane = np.divmod(slots[target, lane], width)
    span = source.max(initial=0) + 1
    pairs, entry = np.unique(target * span + source, return_inverse=True)
    lanes = np.full((len(pairs), width), -1, np.int8)
    lanes[entry, lane] = source_lane
    first = np.searchsorted(pairs // span, np.arange(targets + 1))
    return Gather(first.astype(np.int32), (pairs % span).astype(np.int32), lanes)


def gather(table: Gather, target: Integer, vectors: Array, reals: int, into: Array) -> None:
    """Assemble `target`. Each of `vectors`, and `into`, starts with `reals` rows of lanes."""
    width = into.shape[-1]

    def contribution(entry: Integer) -> tuple[Integer, tuple[Real, ...]]:
        lanes = table.lanes.reshape(-1, width)[entry].load(width).to(np.int32)
        source = vectors[table.sources[entry]].reshape(reals, width)
        return lanes, tuple(permute(source[k].load(width), lanes) for k in range(reals))

    first = table.first[target]
    result = Variable(contribution(first)[1])
    for entry in loop(first + 1, table.first[target + 1]):
        lanes, values = contribution(entry)
        result.value = where(lanes >= 0, values, result.value)
    for k, value in enumerate(result.value):
        into[k] = value
