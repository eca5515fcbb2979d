import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsim import InputError
from mlsim._simulation.layout import choose_layout
from tests.helpers import make_parameters


def layout(ranks, replicas, extent=12, **job):
    lattice = {"size": [4, extent, extent, extent]}
    return choose_layout(
        make_parameters(lattice=lattice, chain={"replicas": replicas}, job=job), ranks
    )


@pytest.mark.parametrize(
    ("ranks", "replicas", "groups", "size"),
    [(8, 1, 1, 8), (8, 8, 8, 1), (8, 4, 4, 2), (8, 100, 8, 1), (1, 5, 1, 1), (256, 32, 32, 8),
     (5, 5, 5, 1), (4, 6, 2, 2)],
)  # fmt: skip
def test_groups_are_as_small_as_an_even_share_of_replicas_allows(ranks, replicas, groups, size):
    chosen = layout(ranks, replicas)
    assert (chosen.groups, chosen.group_size) == (groups, size)


def test_a_given_grid_is_that_of_each_group():
    chosen = layout(8, 8, grid=[1, 2, 2])
    assert (chosen.groups, chosen.grid) == (2, (1, 2, 2))


@given(st.integers(1, 300), st.integers(1, 40), st.sampled_from([4, 6, 12, 20]))
def test_ranks_are_all_used_or_refused_with_counts_that_fit(ranks, replicas, extent):
    try:
        layout(ranks, replicas, extent)
        counts = [ranks]
    except InputError as error:
        counts = map(int, re.search(r"Use (.*) ranks", str(error))[1].split(" or "))
    for count in counts:
        chosen = layout(count, replicas, extent)
        assert chosen.groups * chosen.group_size == count
        shares = [chosen.replicas_of(group) for group in range(chosen.groups)]
        assert all(shares)
        assert sorted(r for share in shares for r in share) == list(range(replicas))
