import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsim._errors import InputError
from mlsim._lattice.decomposition import Block, choose_grid, possible_grids

spaces = st.lists(st.sampled_from([4, 6, 8, 10, 12]), min_size=2, max_size=3).map(tuple)


@given(spaces, st.data())
def test_blocks_tile_the_lattice_and_locate_finds_every_site(space, data):
    ranks = math.prod(data.draw(st.sampled_from(possible_grids(space))))
    grid = choose_grid(space, ranks)
    covered = np.zeros(space, int)
    for rank in range(ranks):
        block = Block((4, *space), grid, rank)
        assert all(extent % 2 == 0 for extent in block.shape)
        covered[block.region] += 1
        owner, site = block.locate(block.coordinates() - space)
        assert (owner == rank).all()
        assert site.tolist() == list(range(block.volume))
    assert (covered == 1).all()


@pytest.mark.parametrize(("ranks", "grid"), [(2, (2, 1, 1)), (8, (2, 2, 2)), (3, (3, 1, 1))])
def test_the_grid_has_little_surface_and_cuts_x_first(ranks, grid):
    assert choose_grid((12, 12, 12), ranks) == grid


def test_a_rank_count_that_cannot_fit_is_refused_with_the_nearest_that_do():
    with pytest.raises(InputError, match=r"5 ranks .* Use 4 or 6 ranks"):
        choose_grid((12, 12, 12), 5)
    with pytest.raises(InputError, match="Use 8 ranks"):
        choose_grid((4, 4, 4), 16)


def test_a_requested_grid_is_used_or_refused():
    assert choose_grid((12, 12, 12), 2, [1, 1, 2]) == (1, 1, 2)
    with pytest.raises(InputError, match=r"job.grid: \[4, 1, 1\] .* Use \[2, 2, 1\]"):
        choose_grid((12, 12, 12), 4, [4, 1, 1])
