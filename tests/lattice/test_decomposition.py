import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsim._lattice.decomposition import Block, compact_grid, possible_grids

spaces = st.lists(st.sampled_from([4, 6, 8, 10, 12]), min_size=2, max_size=3).map(tuple)


@given(spaces, st.data())
def test_blocks_tile_the_lattice_and_locate_finds_every_site(space, data):
    grid = data.draw(st.tuples(*(st.integers(1, extent // 2) for extent in space)))
    ranks = math.prod(grid)
    assert grid in possible_grids(space, ranks)
    covered = np.zeros(space, int)
    for rank in range(ranks):
        block = Block((4, *space), grid, rank)
        assert all(extent % 2 == 0 for extent in block.shape)
        covered[block.region] += 1
        owner, site = block.locate(block.coordinates() - space)
        assert (owner == rank).all()
        assert site.tolist() == list(range(block.volume))
    assert (covered == 1).all()


@pytest.mark.parametrize(
    ("ranks", "grid"), [(1, (1, 1, 1)), (2, (2, 1, 1)), (3, (3, 1, 1)), (7, (6, 1, 1))]
)
def test_the_compact_grid_takes_as_many_ranks_as_fit_and_cuts_x_first(ranks, grid):
    assert compact_grid((12, 12, 12), ranks) == grid


def test_the_first_blocks_take_what_is_left_over():
    assert [Block((4, 18, 4), (4, 1), rank).shape[0] for rank in range(4)] == [6, 4, 4, 4]
