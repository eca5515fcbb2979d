"""Algebra that is done once in Python, and from then on as a bare list of kernel calls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from mlsim._fields.field import Field

Outcome = TypeVar("Outcome")


class Tape(Generic[Outcome]):
    """Runs `work`, which makes fields of the unshifted `inputs`, and keeps its `outcome`.

    `work` may read no link that is not an input, and may turn no field into numbers. A replay
    writes into spare buffers, so no other field of the same sampler outlasts it. Collective.
    """

    def __init__(self, inputs: Sequence[Field], work: Callable[[], Outcome]) -> None:
        space, self._inputs = inputs[0]._space, inputs
        for n in 1, space.colors:
            space.unit(n)  # before any buffer is one that a replay writes into
        with space.recording() as self._calls:
            self.outcome = work()

    def replay(self, inputs: Sequence[Field]) -> None:
        """Give the fields in `outcome` the values that `work` would make of these `inputs`."""
        for recorded, field in zip(self._inputs, inputs, strict=True):
            np.copyto(recorded._buffer.array, field._buffer.array)
        for function, arguments in self._calls:
            function(*arguments)
