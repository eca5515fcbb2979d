"""Adding tensor products to the factors of the recursion, a batch of samples at a time.

The operands of each sample are kept by site, each buffer once however it is shifted or conjugated.
So ranks trade N × N matrices once per batch, and a factor passes through the cache once per batch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlsim._fields import kernels
from mlsim._fields.field import Field
from mlsim._fields.kernels import CONJUGATED, TRANSPOSED
from mlsim._fields.sizes import operand_batch
from mlsim._fields.space import Offset, Space
from mlsim._fields.tensor import Tensor
from mlsim._lattice.shift import Shift
from mlsim._multilevel import tensors

Operand = tuple[int, Offset, int]
"""The number of the stored matrices, their offset, and whether they are conjugated."""
Recipe = tuple[tuple[tuple[complex, tuple[Operand, ...]], ...], ...]
"""For each piece its terms, each a weight and operands."""
Pass = tuple[list[tuple[int, Shift]], tensors.Terms]
"""Stored matrices to fetch from other ranks, and the terms that can then be added."""

_MOST_PLANS = 64


def storage_key(field: Field) -> tuple[int, int]:
    """Return what is equal for the operands that an `Accumulator` stores as one."""
    return id(field._buffer), field._form & TRANSPOSED


@dataclass
class _Batch:
    means: np.ndarray
    recipe: Recipe
    matrices: np.ndarray  # (stored, site, sample, n, n)
    count: int = 0


class Accumulator:
    """Sums over up to `samples` samples. The result does not depend on when it is flushed."""

    def __init__(self, space: Space, samples: int) -> None:
        self._space, self._samples = space, samples
        self._batches: dict[int, _Batch] = {}
        self._spare: dict[tuple[int, ...], list[np.ndarray]] = {}
        self._shifts: dict[Offset, Shift] = {}
        self._plans: dict[Recipe, list[Pass]] = {}

    def add(self, means: np.ndarray, pieces: Sequence[Tensor], weight: float) -> None:
        """Add `weight` times each of `pieces` to means[piece], by the next `flush`. Collective.

        `means` is (piece, site, size, size), complex128 and contiguous.
        """
        space, size = self._space, pieces[0].size
        shape = len(pieces), space.lattice.block.volume, size, size
        if means.shape != shape or any(piece.size != size for piece in pieces):
            raise ValueError(f"{pieces} do not fit a factor of shape {means.shape}")
        if means.dtype != np.complex128 or not means.flags.c_contiguous:
            raise ValueError("a factor must be complex128 and contiguous")
        stored: dict[tuple[int, int], tuple[int, Field]] = {}

        def operand(field: Field) -> Operand:
            field._need_space(space)
            number, _ = stored.setdefault(storage_key(field), (len(stored), field))
            return number, field._offset, field._form & CONJUGATED

        recipe = tuple(
            tuple((weight * factor, tuple(map(operand, fields))) for factor, fields in piece.terms)
            for piece in pieces
        )
        n, address = pieces[0].terms[0][1][0]._n, means.ctypes.data
        if address in self._batches and self._batches[address].recipe != recipe:
            self._finish(address)
        if address not in self._batches:
            self._batches[address] = _Batch(means, recipe, self._room(len(stored), n))
        batch, store = self._batches[address], space.kernel(kernels.by_site, n)
        for out, (_, field) in zip(batch.matrices.view(np.float32), stored.values(), strict=True):
            store(out, batch.count, field._buffer.array, field._form & TRANSPOSED, space.local_site)
        batch.count += 1
        if batch.count == batch.matrices.shape[2]:
            self._finish(address)

    def flush(self) -> None:
        """Finish the additions that were put off. Collective."""
        for address in list(self._batches):
            self._finish(address)

    def _room(self, stored: int, n: int) -> np.ndarray:
        block = self._space.lattice.block
        shape = stored, block.volume, operand_batch(self._samples, n, stored), n, n
        spare = self._spare.setdefault(shape, [])
        return spare.pop() if spare else np.zeros(shape, np.complex64)

    def _finish(self, address: int) -> None:
        batch = self._batches.pop(address)
        if batch.recipe not in self._plans:
            if len(self._plans) == _MOST_PLANS:  # weights that change from sample to sample
                self._plans.clear()
            self._plans[batch.recipe] = self._plan(batch.recipe, len(batch.matrices))
        own = batch.matrices.reshape(-1, *batch.matrices.shape[2:])
        for remote, terms in self._plans[batch.recipe]:
            rows = [shift.fetch(batch.matrices[number]) for number, shift in remote]
            fetched = rows[0] if len(rows) == 1 else np.concatenate([own[:0], *rows])
            tensors.add_outer(batch.means, batch.count, own, fetched, terms)
        self._spare[batch.matrices.shape].append(batch.matrices)

    def _plan(self, recipe: Recipe, stored: int) -> list[Pass]:
        """Put together the pieces that need the same matrices from other ranks."""
        grid = self._space.lattice.block.grid
        passes: dict[frozenset[tuple[int, Offset]], list[int]] = {}
        for piece, terms in enumerate(recipe):
            remote = frozenset(
                (number, offset)
                for _, operands in terms
                for number, offset, _ in operands
                if any(step and ranks > 1 for step, ranks in zip(offset, grid, strict=True))
            )
            passes.setdefault(remote, []).append(piece)
        return [self._pass(recipe, pieces, stored, remote) for remote, pieces in passes.items()]

    def _pass(
        self, recipe: Recipe, pieces: list[int], stored: int, remote: frozenset[tuple[int, Offset]]
    ) -> Pass:
        lattice, volume = self._space.lattice, self._space.lattice.block.volume
        terms = [term for piece in pieces for term in recipe[piece]]
        sources = sorted({operand[:2] for _, operands in terms for operand in operands})
        partners, free = [], stored * volume
        for number, offset in sources:
            if offset not in self._shifts:
                self._shifts[offset] = Shift(lattice.block, lattice.team, offset)
            partner = self._shifts[offset].partner
            partners.append(partner + np.where(partner < volume, number * volume, free - volume))
            free += int(np.count_nonzero(partner >= volume))
        row = {source: k for k, source in enumerate(sources)}
        return [(n, self._shifts[r]) for n, r in sources if (n, r) in remote], tensors.Terms(
            np.array(pieces),
            np.cumsum([0, *(len(recipe[piece]) for piece in pieces)]),
            np.array([[weight] for weight, _ in terms], np.complex128).view(np.float64),
            np.array([[(row[o[:2]], o[2]) for o in operands] for _, operands in terms]),
            np.array(partners),
        )
