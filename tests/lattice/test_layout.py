"""The tables are replayed in numpy on site numbers, for all ranks of a grid."""

import itertools
import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mlsim._lattice.decomposition import Block
from mlsim._lattice.layout import Layout


@st.composite
def layouts(draw):
    axes = st.tuples(st.sampled_from([2, 4, 6]), st.sampled_from([1, 1, 2, 3]))
    axes = draw(st.lists(axes.filter(lambda a: a != (2, 1)), min_size=2, max_size=3))
    size, grid = (4, *(n * ranks for n, ranks in axes)), tuple(ranks for _, ranks in axes)
    width = draw(st.sampled_from([4, 8, 16]))
    return [Layout(Block(size, grid, rank), width) for rank in range(math.prod(grid))]


def read(layout, plane, vector, a, b):
    """Return what a kernel finds at x + a − b."""
    tables = layout.neighbours
    for target in range(tables.first[vector], tables.first[vector + 1]):
        for entry in range(tables.gather.first[target], tables.gather.first[target + 1]):
            lanes, source = tables.gather.lanes[entry], tables.gather.sources[entry]
            plane[layout.first_scratch + tables.point[target], lanes >= 0] = plane[
                source, lanes[lanes >= 0]
            ]
    return plane[tables.around[vector, a, b]]


@settings(max_examples=15)
@given(layouts())
def test_every_site_sees_each_neighbour_updated_just_if_its_colour_is_earlier(ranks):
    space, d = ranks[0].block.space, ranks[0].dimensions
    volume, steps = math.prod(space), np.eye(d, dtype=int)[:, 1:]
    planes = [np.full((layout.vectors, layout.width), -1) for layout in ranks]

    def deliver(stage):
        for layout, plane in zip(ranks, planes, strict=True):
            for source, ghosts in layout.stages[stage].incoming.items():
                plane[ghosts] = planes[source].flat[
                    ranks[source].stages[stage].outgoing[layout.block.rank]
                ]

    def colour(points):
        return points % 2 @ 2 ** np.arange(d - 1)[::-1]

    for layout, plane in zip(ranks, planes, strict=True):
        plane[: layout.own_vectors] = layout.neighbours.global_site
    for stage in range(len(ranks[0].stages)):
        deliver(stage)

    for stage in range(len(ranks[0].stages)):
        for layout, plane in zip(ranks, planes, strict=True):
            for vector in layout.stages[stage].vectors:
                used = layout.neighbours.local_site[vector] >= 0
                here = layout.block.coordinates()[layout.neighbours.local_site[vector, used]]
                for a, b in itertools.permutations(range(d), 2):
                    there = (here + steps[a] - steps[b]) % space
                    expected = np.ravel_multi_index(there.T, space)
                    expected += volume * (colour(there) < colour(here))
                    assert (read(layout, plane, vector, a, b)[used] == expected).all()
                plane[vector] += volume
        deliver(stage)

    updated = [plane.flat[layout.slots] for layout, plane in zip(ranks, planes, strict=True)]
    assert sorted(np.concatenate(updated)) == list(range(volume, 2 * volume))
