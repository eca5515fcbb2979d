"""A chain's random number generator, laid out for the kernels."""

from __future__ import annotations

import numpy as np

from mlsim._lattice.field import Lattice
from mlsim._rng import philox, ranlux
from mlsim._simd.host import aligned_zeros
from mlsim._snapshot import SiteData


class Generator:
    """The generator called `name`, for one seed and one replica. Local."""

    def __init__(self, lattice: Lattice, name: str, seed: int, replica: int = 0) -> None:
        self.name, self._lattice = name, lattice
        if name == "philox":
            self.state = philox.initial_state(seed, replica)
            return
        layout, times = lattice.layout, lattice.size[0]
        shape = times, layout.own_vectors, ranlux.WORDS, layout.width
        self.state = aligned_zeros(shape, np.int32)
        self.state[:, :, 0] = 1  # unused lanes run too, and an all-zero state would stay zero
        sites = lattice.to_sites(layout.neighbours.global_site).ravel()
        self.restore(SiteData(times, lambda t: ranlux.initial_state(seed, replica, t, sites)))

    def snapshot(self) -> SiteData | None:
        """Return the state, if there is more to it than the seed and the tick."""
        if self.name == "philox":
            return None
        return SiteData(len(self.state), lambda t: self._lattice.to_sites(self.state[t]))

    def restore(self, planes: SiteData) -> None:
        """Take up the state of `snapshot`."""
        for plane, values in zip(self.state, planes, strict=True):
            self._lattice.from_sites(values, plane)
