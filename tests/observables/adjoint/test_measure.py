import itertools

import numpy as np
import pytest
from scipy.special import ive

from tests import reference
from tests.chains import measure_fixed

SEPARATIONS = [[1, 0, 0], [2, 0, 0], [3, 0, 0], [1, -1, 0]]
LINKS = reference.random_field((6, 4, 4, 4), spread=0.25)
REGULAR = [{"thickness": 2, "samples": 2}]
IRREGULAR = [{"thickness": [4, 2], "samples": 2}, {"thickness": [1, 3, 2], "samples": 35}]
HIERARCHIES = {
    "plain": {},
    "plain and kept apart": {"wilson": {"times": [1]}},
    "one slice": {"level": [{"thickness": 6, "samples": 2}]},
    "irregular": {"level": IRREGULAR},
}


def measured(links, separations, **sections):
    values = measure_fixed(links, polyakov=None, adjoint={"separations": separations}, **sections)
    return [values["adjoint/loop/values"], *values["adjoint/values"]]


def adjoint_loops(links):
    return abs(reference.trace(reference.line(links, 0, len(links))[0])) ** 2 - 1


def correlator(left, right, separation):
    """Return the mean over orientations. Each pair ±r is taken where r comes first."""
    images = {
        tuple(np.multiply(signs, order))
        for order in itertools.permutations(separation)
        for signs in itertools.product((1, -1), repeat=left.ndim)
    }
    forward = [r for r in images if r > (0,) * left.ndim]
    return np.mean([left * np.roll(right, np.negative(r), range(left.ndim)) for r in forward])


def direct(links, separations):
    loops = adjoint_loops(links)
    return [loops.mean(), *(correlator(loops, loops, r) for r in separations)]


@pytest.mark.parametrize("sections", HIERARCHIES.values(), ids=HIERARCHIES)
def test_on_a_fixed_field_the_factorised_correlator_is_the_direct_one(sections):
    values = measured(LINKS, SEPARATIONS, **sections)
    np.testing.assert_allclose(values, direct(LINKS, SEPARATIONS), rtol=2e-5)


@pytest.mark.parametrize(("size", "colors"), [((4, 6, 8), 2), ((4, 4, 4, 4), 4)])
def test_other_theories_give_the_direct_correlator(size, colors):
    links, r = reference.random_field(size, colors, 0.2), [2, 0, 0][: len(size) - 1]
    np.testing.assert_allclose(measured(links, [r], level=REGULAR), direct(links, [r]), rtol=2e-5)


@pytest.mark.parametrize(
    ("links", "method"), [(LINKS, "none"), (reference.random_field((6, 4, 8), 2), "analytic")]
)
def test_the_correlator_is_gauge_invariant(links, method):
    sections = {"level": REGULAR, "multihit": {"method": method}}
    values = [measured(u, [1, 2], **sections) for u in (links, reference.gauge_transformed(links))]
    np.testing.assert_allclose(*values, rtol=2e-5)


@pytest.mark.parametrize(
    ("multihit", "tolerance"),
    # Over 12 seeds, the means of 1000 hits scatter by 0.1 %. The adjoint of the averaged link
    # would be off by 15 % or more.
    [({"method": "analytic"}, 2e-5), ({"method": "stochastic", "hits": 1000}, 0.005)],
)
def test_an_su2_link_is_damped_by_its_bessel_ratio_and_neighbours_are_not_both(multihit, tolerance):
    links = reference.random_field((4, 4, 8), 2, spread=0.2)
    staples, averaged = reference.staples(links, 0), links.copy()
    length = np.sqrt(np.linalg.det(staples).real)
    averaged[..., 0, :, :] = staples / length[..., None, None]
    damping = np.prod(ive(3, 5.7 * length) / ive(1, 5.7 * length), axis=0)
    both, plain = damping * adjoint_loops(averaged), adjoint_loops(links)
    expected = [both.mean(), correlator(both, plain, [1, 0]), correlator(both, both, [2, 0])]
    values = measured(links, [1, 2], level=REGULAR, multihit=multihit)
    np.testing.assert_allclose(values, expected, rtol=tolerance)
