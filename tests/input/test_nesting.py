import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsim import InputError
from mlsim._input.nesting import boundaries
from tests.helpers import make_parameters


def hierarchy(extent, *thicknesses, **sections):
    levels = [{"thickness": thickness} for thickness in thicknesses]
    return make_parameters(lattice={"size": [extent, 4, 4, 4]}, level=levels, **sections)


def times(parameters, depth):
    return boundaries(parameters.levels[depth].thickness, parameters.lattice.size[0])


def test_a_pattern_repeats_from_time_zero():
    parameters = hierarchy(12, [4, 2], [2, 1, 1, 2], 1)
    assert times(parameters, 0) == (0, 4, 6, 10, 12)
    assert times(parameters, 1) == (0, 2, 3, 4, 6, 8, 9, 10, 12)
    assert times(parameters, 2) == tuple(range(13))


def test_one_slice_may_fill_the_lattice():
    assert times(hierarchy(6, 6, 2), 0) == (0, 6)


def test_default_thicknesses_double_outwards_from_two():
    parameters = make_parameters(lattice={"size": [8, 4, 4, 4]}, level=[{}, {}])
    assert [level.thickness for level in parameters.levels] == [4, 2]


@pytest.mark.parametrize(
    ("thicknesses", "message"),
    [
        ((4, 3), "level 2: thickness 3 does not divide the thickness 4 of level 1. Use 1 or 2."),
        ((2, 4), "level 2: thickness 4 does not divide the thickness 2 of level 1. Use 1."),
        ((5,), "level 1: thickness 5 does not divide the time extent 12. Use 1, 2, 3, 4, 6 or 12"),
        (([4, 4, 2],), "thickness [4, 4, 2] adds up to 10, which does not divide the time extent"),
        (([4, 8, 2],), "thickness [4, 8, 2] adds up to 14"),
        (
            ([4, 2, 6], 4),
            "thickness 4 has no boundary at t = 6, where level 1 has one. Use 1 or 2.",
        ),
        ((4, [2, 1]), "thickness [2, 1] has no boundary at t = 4"),
        ((4, [4, 4, 4]), "does not subdivide any slice of level 1"),
        ((1, 1), "Remove this level."),
    ],
)
def test_levels_that_do_not_nest_are_refused_with_those_that_do(thicknesses, message):
    with pytest.raises(InputError) as refusal:
        hierarchy(12, *thicknesses)
    assert message in str(refusal.value)


def pattern(cuts):
    return [later - earlier for earlier, later in itertools.pairwise([0, *sorted(cuts), 6])]


@given(st.sets(st.integers(1, 5)), st.sets(st.integers(1, 5)))
def test_a_level_is_accepted_exactly_when_it_refines_the_one_above(outer, inner):
    for cuts in (inner, inner | outer):
        if outer < cuts:
            assert times(hierarchy(6, pattern(outer), pattern(cuts)), 1) == (0, *sorted(cuts), 6)
        else:
            with pytest.raises(InputError, match="level 2"):
                hierarchy(6, pattern(outer), pattern(cuts))


@pytest.mark.parametrize(
    ("thicknesses", "possible", "listed"),
    [
        ((), range(1, 12), "1, 2, 3, 4, 5, 6, 7, 8, 9, 10 or 11"),
        ((4, 2), [4, 8], "4 or 8"),
        (([3, 2, 7],), [2, 3, 5, 7, 9, 10], "2, 3, 5, 7, 9 or 10"),
    ],
)
def test_wilson_times_are_distances_between_outermost_boundaries(thicknesses, possible, listed):
    for time in range(1, 14):
        if time in possible:
            assert hierarchy(12, *thicknesses, wilson={"times": time}).wilson.times == (time,)
        else:
            with pytest.raises(InputError, match=rf"wilson.times: .*Use {listed}\b"):
                hierarchy(12, *thicknesses, wilson={"times": time})


def test_a_single_slice_gives_no_wilson_loop():
    with pytest.raises(InputError, match="level 1 is a single slice"):
        hierarchy(6, 6, wilson={})
