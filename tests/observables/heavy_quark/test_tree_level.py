import numpy as np
import pytest

from mlsim._observables.heavy_quark import tree_level
from mlsim._observables.heavy_quark.channels import FIELDS

# G_lat / (g² C_F Θ⁴) and the improved τΘ. The distances agree with luhuhis/correlators_flow.
TABLES = {
    8: (
        [282.39135, 46.127031, 10.191505, 5.0085556],
        [0.1376615, 0.2168829, 0.3199923, 0.3939202],
    ),
    12: (
        [1428.4296, 231.55840, 47.314006, 13.167730, 5.4571422, 3.9193937],
        [0.09177584, 0.1446720, 0.2154978, 0.2989073, 0.3830212, 0.4325825],
    ),
}


@pytest.mark.parametrize("field", ["electric", "magnetic"])
@pytest.mark.parametrize("extent", TABLES)
def test_the_lattice_integral_and_the_improved_distances_are_the_known_ones(field, extent):
    values = tree_level.lattice(field, extent, 4)
    distances = [tree_level.improved_distance(field, value, 4) for value in values]
    np.testing.assert_allclose([values, distances], TABLES[extent], rtol=1e-6)


def test_the_sum_over_images_is_the_closed_form_in_four_dimensions():
    sin, cos = np.sin(0.3 * np.pi), np.cos(0.3 * np.pi)
    closed = np.pi**2 * (cos**2 / sin**4 + 1 / (3 * sin**2))
    assert tree_level.continuum("electric", 0.3, 4) == pytest.approx(closed, rel=1e-12)


@pytest.mark.parametrize("dimensions", [3, 4])
@pytest.mark.parametrize("field", FIELDS)
def test_every_discretisation_tends_to_the_continuum(field, dimensions):
    coarse, fine = (tree_level.lattice(field, extent, dimensions)[-1] for extent in (16, 32))
    limit = tree_level.continuum(field, 0.5, dimensions)
    assert (4 * fine - coarse) / 3 == pytest.approx(limit, rel=0.02)


def test_a_value_below_the_continuum_curve_has_no_improved_distance():
    contact = tree_level.lattice("electric_clover", 8, 4)[0]
    assert contact < 0
    assert tree_level.improved_distance("electric_clover", contact, 4) is None
