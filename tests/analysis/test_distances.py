import numpy as np
import pytest

from mlsim._analysis.distances import curvature_distance, force_distance


def test_four_dimensional_distances_are_the_known_ones():
    force = [force_distance(r - 1, r, 4) for r in (3, 4, 5)]
    curvature = [curvature_distance(r, 1, 4) for r in (3, 4, 5)]
    assert force == pytest.approx([2.2773, 3.3116, 4.3592], abs=6e-5)
    assert curvature == pytest.approx([2.6998, 3.7293, 4.7864], abs=6e-5)


def test_three_dimensional_distances_follow_from_the_exact_square_lattice_propagator():
    drop = {1: 1 / 4, 2: 1 - 2 / np.pi, 3: 17 / 4 - 12 / np.pi}  # G(0) − G(r)
    assert 1 / force_distance(2, 3, 3) == pytest.approx(2 * np.pi * (drop[3] - drop[2]))
    assert 1 / force_distance(1, 3, 3) == pytest.approx(np.pi * (drop[3] - drop[1]))
    bend = 2 * drop[2] - drop[1] - drop[3]
    assert curvature_distance(2, 1, 3) ** -2 == pytest.approx(2 * np.pi * bend)


@pytest.mark.parametrize("dimensions", [3, 4])
def test_large_distances_need_no_improvement(dimensions):
    assert force_distance(99, 100, dimensions) == pytest.approx(99.5, abs=0.02)
    assert curvature_distance(100, 2, dimensions) == pytest.approx(100, abs=0.05)
