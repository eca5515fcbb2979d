"""Values at x + r for the sites x of a block, however many ranks away they are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mlsim._lattice.decomposition import Block
from mlsim._parallel import Team


class Shift:
    """The map x → x + `displacement` on arrays whose first axis is the block's site number.

    `partner[x]` is the row of x + r: below `block.volume` a row of the array itself, and from
    there on a row of what `fetch` returns.
    """

    def __init__(self, block: Block, team: Team, displacement: Sequence[int] | np.ndarray) -> None:
        self._team = team
        here = block.coordinates()
        owner, self.partner = block.locate(here + displacement)
        self._incoming: dict[int, slice] = {}
        self._remote = 0
        for rank in set(owner.tolist()) - {block.rank}:
            sites = np.flatnonzero(owner == rank)
            self._incoming[rank] = slice(self._remote, self._remote + len(sites))
            self.partner[sites] = block.volume + self._remote + np.arange(len(sites))
            self._remote += len(sites)
        reader, site_there = block.locate(here - displacement)
        order = np.argsort(site_there, kind="stable")
        self._outgoing = {
            rank: order[reader[order] == rank] for rank in set(reader.tolist()) - {block.rank}
        }

    def fetch(self, values: np.ndarray, scratch: np.ndarray | None = None) -> np.ndarray:
        """Return the rows that this rank needs of the other ranks' `values`. Collective.

        `scratch`, shaped as two of `values`, saves fresh pages. The result then lies in it.
        """
        if scratch is None:
            scratch = np.empty((2, *values.shape), values.dtype)
        packed, remote = scratch[0], scratch[1, : self._remote]
        outgoing = []
        for rank, sites in self._outgoing.items():
            if (np.diff(sites) == 1).all():
                rows = np.ascontiguousarray(values[sites[0] : sites[-1] + 1])
            else:
                rows, packed = np.split(packed, [len(sites)])
                values.take(sites, 0, rows, mode="clip")
            outgoing.append((rank, rows))
        incoming = [(rank, remote[rows]) for rank, rows in self._incoming.items()]
        self._team.exchange(outgoing, incoming).run()
        return remote

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the array whose row x is `values` at x + r. Collective."""
        return np.concatenate([values, self.fetch(values)])[self.partner]
