"""The work and the memory of a run, counted without starting it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from mlsim._lattice.decomposition import Block
from mlsim._multilevel.displacements import adjacent, displacements, line_batch
from mlsim._multilevel.hierarchy import Level, TimeSlice, interior, levels, with_boundaries
from mlsim._multilevel.partition import Batching, Partition
from mlsim._parameters import Parameters

LARGE = 48 << 20
"""From so many bytes over the whole of space on, an array's pages are given back after use."""


def link_updates(parameters: Parameters) -> tuple[int, int]:
    """Return (a, b): a chain with n > 0 measurements has done a + n b link updates."""
    size, chain = parameters.lattice.size, parameters.chain
    sweeps = 0 if chain.configurations else chain.heatbath + chain.overrelaxation
    per_update = sweeps * len(size) * math.prod(size)
    per_measurement, samples = chain.updates * per_update, 1
    for level in levels(parameters):
        links = len(interior(level.slices, len(size))) * math.prod(size[1:])
        per_measurement += samples * level.sweeps * links
        samples *= level.samples
    return (chain.thermalization - chain.updates) * per_update, per_measurement


@dataclass
class Workspace:
    """The most that a rank holds at once on one `block` (appendix B.4)."""

    block: Block
    factors: int = 0  # of each operator
    waiting: int = 0  # those of them that are in use while slices are dealt out
    sampled: int = 0  # innermost slices
    times: set[int] = field(default_factory=set)  # planes of links


def workspaces(parameters: Parameters, partition: Partition) -> list[Workspace]:
    """Follow the recursion. Return rank 0's workspace among all ranks, then that in its team."""
    size, colors, hierarchy = parameters.lattice.size, parameters.lattice.colors, levels(parameters)
    sides = [
        (Workspace(Block(size, part.grid)), Batching(hierarchy, size, colors, part))
        for part in (partition, Partition(partition.slice_grid or partition.grid))
    ]

    (whole, _), (team, _) = sides
    large = math.prod(size) * _plane_bytes(parameters) >= LARGE

    def multiply(side: int, depth: int, parents: Sequence[TimeSlice], held: int) -> None:
        inner = [part for parent in parents for part in hierarchy[depth].within(parent)]
        for hands in sides[side][1].batches(depth, inner):
            slices = [part for hand in hands for part in hand]
            products = sum(parent.start < min(s.start for s in slices) for parent in parents)
            average(side, depth, slices, held + products, dealt=len(hands) > 1)
            if len(hands) > 1:
                whole.waiting = max(whole.waiting, held + products)
                times = set(with_boundaries(hands[0], size[0]))
                team.times = max(team.times, times, key=len) if large else team.times | times
                average(1, depth, hands[0], 0, dealt=False)

    def average(side: int, depth: int, slices: list[TimeSlice], held: int, dealt: bool) -> None:
        space = sides[side][0]
        space.factors = max(space.factors, held + len(slices))
        if not dealt and depth + 1 < len(hierarchy):
            multiply(side, depth + 1, slices, held + len(slices))
        elif not dealt:
            space.sampled = max(space.sampled, len(slices))

    whole.times.update(range(size[0]))
    multiply(0, 0, hierarchy[0].slices if parameters.wilson else [range(size[0])], 0)
    return [space for space in (whole, team) if space.times]


def memory_per_rank(parameters: Parameters, partition: Partition, chains: int = 1) -> int:
    """Return the bytes in a rank's large arrays, with `chains` chains of which one is measuring."""
    size, colors = parameters.lattice.size, parameters.lattice.colors
    per_site, spaces = _plane_bytes(parameters), workspaces(parameters, partition)
    smearings = [s.smearing for s in (parameters.wilson, parameters.glueball) if s is not None]
    hierarchy, total = levels(parameters), 0
    for space, fields in zip(spaces, (chains, 1), strict=False):
        block, planes = space.block, len(space.times)
        spare = sum(min(2, max(steps)) for steps in smearings)
        buffers = (block.padded_volume - block.volume) // 2
        total += ((fields + spare) * block.padded_volume + buffers) * planes * per_site
        if parameters.chain.rng == "ranlux":
            total += fields * planes * block.volume * 100
        total += _line_bytes(parameters, space, hierarchy)
    total += _factor_sites(parameters, spaces) * factor_bytes(parameters)
    if parameters.wilson:
        lines = len(hierarchy[0].slices) * len(parameters.wilson.smearing) * (len(size) + 3)
        total += lines * 16 * colors**2 * Block(size, partition.grid).volume
    return total


def factor_bytes(parameters: Parameters) -> int:
    """Return the bytes per site in one factor of every operator."""
    return len(displacements(parameters)) * 16 * parameters.lattice.colors**4


def _plane_bytes(parameters: Parameters) -> int:
    colors = parameters.lattice.colors
    return len(parameters.lattice.size) * 8 * colors * (colors - 1)


def _factor_sites(parameters: Parameters, spaces: Sequence[Workspace]) -> int:
    """Return the sites in all factors. Large ones lose their pages as they are collected."""
    whole, *teams = spaces
    among_all, dealt = (sum(s.factors * s.block.volume for s in some) for some in ([whole], teams))
    if factor_bytes(parameters) * math.prod(whole.block.space) < LARGE or not teams:
        return among_all + dealt
    in_transit = teams[0].block.volume // len(displacements(parameters))
    return max(among_all, whole.waiting * whole.block.volume + dealt) + in_transit


def _line_bytes(parameters: Parameters, space: Workspace, hierarchy: list[Level]) -> int:
    """Count the batch of lines of the two-link operators."""
    shifts, block, colors = displacements(parameters), space.block, parameters.lattice.colors
    if not (shifts and space.sampled):
        return 0
    averaged = parameters.multihit.method != "none"
    kinds = 1 + (averaged and any(adjacent(r, block.space) for r in shifts))
    in_transit = 2 if math.prod(block.grid) > 1 else 0
    samples = line_batch(hierarchy[-1].samples, block, colors)
    return (space.sampled * kinds + in_transit) * samples * 8 * colors**2 * block.volume
