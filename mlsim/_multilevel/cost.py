"""The work and the memory of a run, counted without starting it."""

from __future__ import annotations

import math

from mlsim._lattice.decomposition import Block, Extents
from mlsim._multilevel.displacements import adjacent, displacements, line_batch
from mlsim._multilevel.hierarchy import batch_span, interior, levels
from mlsim._parameters import Parameters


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


def memory_per_rank(parameters: Parameters, grid: Extents, chains: int = 1) -> int:
    """Return the bytes in a rank's large arrays, with `chains` chains of which one is measuring."""
    size, colors = parameters.lattice.size, parameters.lattice.colors
    block = Block(size, grid)
    padded = math.prod(n + 2 * (ranks > 1) for n, ranks in zip(block.shape, grid, strict=True))
    column = size[0] * len(size) * 8 * colors * (colors - 1)
    smearings = [s.smearing for s in (parameters.wilson, parameters.glueball) if s is not None]
    fields = chains + sum(min(2, max(steps)) for steps in smearings)
    total = (fields * padded + 2 * (padded - block.volume)) * column
    if parameters.chain.rng == "ranlux":
        total += chains * size[0] * block.volume * 100
    return total + _two_link_bytes(parameters, block)


def _two_link_bytes(parameters: Parameters, block: Block) -> int:
    """Count the workspace of appendix B.4, the line batch, and the Wilson loops' spatial lines."""
    shifts, hierarchy = displacements(parameters), levels(parameters)
    if not shifts:
        return 0
    entries = parameters.lattice.colors**2
    outermost, span = len(hierarchy[0].slices), batch_span(block.volume)
    at_once = [max(map(len, level.batches([range(block.size[0])], span))) for level in hierarchy]
    kept = outermost - at_once[0] if parameters.wilson else int(outermost > at_once[0])
    factors = kept + 2 * sum(at_once[:-1]) + at_once[-1]
    per_site = factors * len(shifts) * 16 * entries**2

    averaged = parameters.multihit.method != "none"
    kinds = 1 + (averaged and any(adjacent(r, block.space) for r in shifts))
    in_transit = 2 if math.prod(block.grid) > 1 else 0
    samples = line_batch(hierarchy[-1].samples, block.volume, parameters.lattice.colors)
    per_site += (at_once[-1] * kinds + in_transit) * samples * 8 * entries
    if parameters.wilson:
        lines = outermost * len(parameters.wilson.smearing) * (len(block.shape) + 4)
        per_site += lines * 16 * entries
    return per_site * block.volume
