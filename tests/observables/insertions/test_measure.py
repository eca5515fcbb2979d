from functools import cache

import numpy as np
import pytest

from tests import reference
from tests.chains import measure_fixed
from tests.observables.insertions import definition

LINKS = reference.random_field((6, 4, 4, 4), spread=0.2)
SECTION = {
    "separations": [1, 2],
    "one_line": ["ExEx", "ByEz", "EyBz"],
    "both_lines": ["ExEx", "BxBx", "EzBy"],
}
IRREGULAR = [{"thickness": [4, 2], "samples": 2}, {"thickness": [1, 3, 2], "samples": 2}]
HIERARCHIES = {
    "plain": {},
    "regular": {"level": [{"thickness": 2, "samples": 2}]},
    "irregular": {"level": IRREGULAR},
    "nested": {"level": [{"thickness": thickness, "samples": 1} for thickness in (6, 3, 1)]},
    "kept apart": {"level": [{"thickness": [1, 2, 3], "samples": 1}], "wilson": {"times": [3]}},
}


def measured(links, section=SECTION, **sections):
    return measure_fixed(links, polyakov=None, insertions=section, **sections)


def assert_equal(ours, expected):
    for name, values in expected.items():
        if name.startswith("insertions"):
            np.testing.assert_allclose(ours[name], values, rtol=1e-5, atol=3e-7, err_msg=name)


@cache
def direct():
    return definition.datasets(LINKS, SECTION, [1, 2])


@pytest.mark.parametrize("sections", HIERARCHIES.values(), ids=HIERARCHIES)
def test_on_a_fixed_field_the_factorised_correlators_are_the_direct_ones(sections):
    assert_equal(measured(LINKS, **sections), direct())


@pytest.mark.parametrize(
    ("size", "colors", "section", "distances"),
    [
        ((4, 6, 8), 2, {"one_line": ["BzBz", "BzEy"], "both_lines": ["EyEy"]}, [1, 2, 3]),
        ((6, 6, 8), 2, {}, [1, 2, 3]),
        ((4, 4, 4, 4), 4, {"both_lines": ["ByEz"]}, [2]),
    ],
)
def test_other_theories_give_the_direct_correlators(size, colors, section, distances):
    links, section = reference.random_field(size, colors, 0.2), section | {"separations": [2]}
    values = measured(links, section, **HIERARCHIES["regular"])
    assert_equal(values, definition.datasets(links, section, distances))


def test_the_correlators_with_averaged_links_are_gauge_invariant():
    sections = {"multihit": {"method": "analytic"}, "level": IRREGULAR}
    transformed = reference.gauge_transformed(LINKS)
    assert_equal(measured(transformed, **sections), measured(LINKS, **sections))
