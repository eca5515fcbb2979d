import numpy as np
import pytest

from tests import reference
from tests.chains import measure_fixed

SEPARATIONS = [[1, 0, 0], [2, 0, 0], [3, 0, 0], [2, 1, 0], [1, -1, 1]]
LINKS = reference.random_field((6, 4, 6, 8), spread=0.25)
HIERARCHIES = [
    [],
    [{"thickness": 2, "samples": 3}],
    [{"thickness": [4, 2], "samples": 2}, {"thickness": [1, 3, 2], "samples": 130}],
    [{"thickness": thickness, "samples": 2} for thickness in (6, 3, 1)],
]


def correlators(links, separations=SEPARATIONS, **sections):
    return measure_fixed(links, polyakov={"separations": separations}, **sections)[
        "polyakov/values"
    ]


@pytest.mark.parametrize("levels", HIERARCHIES)
def test_on_a_fixed_field_the_factorised_correlator_is_the_direct_one(levels):
    expected = [reference.polyakov_correlator(LINKS, r) for r in SEPARATIONS]
    np.testing.assert_allclose(correlators(LINKS, level=levels), expected, atol=1e-6)


@pytest.mark.parametrize(("size", "colors"), [((4, 6, 8), 2), ((4, 4, 4, 4), 4)])
def test_other_theories_give_the_direct_correlator(size, colors):
    links, r = reference.random_field(size, colors), [2, 1, 0][: len(size) - 1]
    (value,) = correlators(links, [r], level=HIERARCHIES[1])
    assert value == pytest.approx(reference.polyakov_correlator(links, r), abs=1e-6)


def test_the_unit_field_gives_n_squared():
    np.testing.assert_allclose(correlators(reference.random_field((4,) * 4, spread=0)), 9)


def test_averaged_links_sit_at_their_own_sites_and_neighbours_are_not_both_averaged():
    links = reference.random_field((4, 4, 4, 4), spread=0.2)
    averaged = links.copy()
    staples = reference.staples(links, 0)
    for site in np.ndindex(4, 4, 4, 4):
        averaged[(*site, 0)] = reference.one_link_su3(staples[site] * 5.7 / 6, points=24)
    both, plain = (reference.trace(reference.line(u, 0, 4)[0]) for u in (averaged, links))
    expected = [
        np.mean([(both.conj() * reference.shifted(other, k, r)).real for k in range(3)])
        for r, other in [(1, plain), (2, both), (3, plain)]
    ]
    values = correlators(links, [1, 2, 3], multihit={"method": "analytic"}, level=HIERARCHIES[1])
    np.testing.assert_allclose(values, expected, rtol=1e-5)


def centre_rotated(links):
    links = links.copy()
    links[3, ..., 0, :, :] *= np.exp(2j * np.pi / 3)
    return links


def translated(links):
    return np.roll(links, (1, 1, 2, 3), range(4))


@pytest.mark.parametrize("symmetry", [reference.gauge_transformed, centre_rotated, translated])
def test_the_correlator_with_multihit_is_invariant(symmetry):
    sections = {"multihit": {"method": "analytic"}, "level": HIERARCHIES[1]}
    np.testing.assert_allclose(
        correlators(symmetry(LINKS), **sections), correlators(LINKS, **sections), rtol=1e-5
    )
