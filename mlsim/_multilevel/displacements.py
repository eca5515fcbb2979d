"""Which two-link operators a run needs, and how many lines it keeps for them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from mlsim._input.setup import Setup, all_needs
from mlsim._lattice.decomposition import Block

Vector = tuple[int, ...]

LONGEST_BATCH = 128
_BATCH_BYTES = 2**25


def orientations(separation: Sequence[int]) -> list[Vector]:
    """Return the images of `separation` under the cubic group, one of each pair ±r."""
    images = {
        image
        for order in itertools.permutations(separation)
        for image in itertools.product(*({n, -n} for n in order))
    }
    return sorted((r for r in images if r > tuple(-n for n in r)), reverse=True)


def displacements(setup: Setup) -> list[Vector]:
    """Return all orientations of the separations that the observables ask for, each once."""
    separations = [separation for needs in all_needs(setup) for separation in needs.separations]
    return sorted({r for separation in separations for r in orientations(separation)})


def adjacent(displacement: Vector, space: Sequence[int]) -> bool:
    """Return whether x and x + `displacement` are nearest neighbours on the torus."""
    return sum(min(n % size, -n % size) for n, size in zip(displacement, space, strict=True)) == 1


def line_batch(samples: int, block: Block, colors: int) -> int:
    """Return how many samples' lines are kept before their tensor products are added up."""
    largest = Block(block.size, block.grid).volume  # ranks that trade lines must agree
    most = max(4, min(LONGEST_BATCH, _BATCH_BYTES // (largest * 8 * colors**2)))
    return math.ceil(samples / math.ceil(samples / most))
