"""Keeping the ghost vectors equal to the other ranks' links."""

from __future__ import annotations

import numpy as np

from mlsim._lattice.gather import Gather, gather, plan_gather
from mlsim._lattice.layout import Stage
from mlsim._lattice.stencil import LinkSet, Theory
from mlsim._parallel import Exchange, Team
from mlsim._simd.control import loop
from mlsim._simd.host import aligned_zeros
from mlsim._simd.kernel import kernel
from mlsim._simd.memory import Array
from mlsim._simd.values import Integer


class Halo:
    """The messages that follow one stage of a sweep: one round, edges included."""

    def __init__(self, theory: Theory, team: Team, stage: Stage, most_links: int) -> None:
        self._theory, self._team = theory, team
        self._sent = {rank: len(slots) for rank, slots in stage.outgoing.items()}
        self._received = {rank: len(ghosts) for rank, ghosts in stage.incoming.items()}
        nothing = np.empty((0, theory.width), int)
        self._table = plan_gather(np.concatenate([nothing, *stage.outgoing.values()]))
        self._first_ghost = min((ghosts.start for ghosts in stage.incoming.values()), default=0)
        self._memory = [
            aligned_zeros((sum(counts.values()) * most_links, theory.reals, theory.width), "f4")
            for counts in (self._sent, self._received)
        ]
        self._prepared: dict[int, tuple[np.ndarray, np.ndarray, Exchange]] = {}
        self._pack, self._unpack = kernel(_pack, theory), kernel(_unpack, theory)

    def refresh(self, field: np.ndarray, links: LinkSet) -> None:
        """Pass on the visited `links` of this stage's sites. Collective."""
        if not self._sent and not self._received:
            return
        count = len(links.visited)
        if count not in self._prepared:
            outgoing, sends = self._cut(self._memory[0], self._sent, count)
            incoming, receives = self._cut(self._memory[1], self._received, count)
            self._prepared[count] = outgoing, incoming, self._team.exchange(sends, receives)
        outgoing, incoming, exchange = self._prepared[count]
        self._pack(field, links.visited, self._table, outgoing)
        exchange.run()
        self._unpack(field, links.visited, self._first_ghost, incoming)

    @staticmethod
    def _cut(
        memory: np.ndarray, vectors: dict[int, int], links: int
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Return a buffer (vector, link, real, lane), and each rank's part of it."""
        ends = np.cumsum([0, *vectors.values()])
        buffer = memory[: ends[-1] * links].reshape(ends[-1], links, *memory.shape[1:])
        return buffer, {rank: buffer[ends[k] : ends[k + 1]] for k, rank in enumerate(vectors)}


def _pack(theory: Theory, field: Array, links: Array, table: Gather, buffer: Array) -> None:
    for target in loop(buffer.shape[0]):
        for assemble in gather(table, target, theory.reals, theory.width):
            for k in loop(buffer.shape[1]):
                vectors = field[links[k, 0], 0, links[k, 1]]
                vectors = vectors.reshape(-1, theory.dimensions * theory.reals * theory.width)
                assemble(vectors, buffer[target, k].reshape(theory.reals, theory.width))


def _unpack(theory: Theory, field: Array, links: Array, first: Integer, buffer: Array) -> None:
    size = theory.reals * theory.width
    for ghost in loop(buffer.shape[0]):
        for k in loop(buffer.shape[1]):
            field[links[k, 0], first + ghost, links[k, 1]] = buffer[ghost, k].load(size)
