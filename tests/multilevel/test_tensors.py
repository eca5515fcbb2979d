import numpy as np
import pytest

from mlsim._multilevel import tensors
from mlsim._multilevel.displacements import adjacent, orientations


def noise(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("colors", [2, 3, 4])
def test_two_link_sums_follow_equation_3_2_in_float64(colors):
    left, own, fetched = (noise(n, 7, colors, colors).astype(np.complex64) for n in (5, 5, 3))
    partner = np.array([6, 0, 4, 3, 1])
    means = noise(5, colors**2, colors**2).copy()
    right = np.concatenate([own, fetched])[partner].astype(complex)
    products = np.einsum("xsab,xscd->xacbd", left[:, :6].conj(), right[:, :6])
    expected = means + 0.3 * products.reshape(means.shape)
    pairs = tensors.Pairs(np.array([0]), partner[None])
    tensors.add_two_link(means[None], 0.3, 6, left, (own, fetched), pairs)
    np.testing.assert_allclose(means, expected, atol=1e-14)


@pytest.mark.parametrize(("rows", "size"), [(9, 9), (2, 9), (3, 3), (16, 16)])
def test_products_match_numpy_also_in_place(rows, size):
    left, right = noise(6, rows, size).copy(), noise(3, 2, size, size).reshape(6, size, size)
    expected = left @ right
    np.testing.assert_allclose(tensors.multiply(left, right, out=left), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("separation", "count"),
    [
        ((2, 0, 0), 3),
        ((2, 2, 0), 6),
        ((1, -1, 1), 4),
        ((2, 1, 0), 12),
        ((3, 2, 1), 24),
        ((2, 0), 2),
    ],
)
def test_a_separation_has_its_orientations_up_to_sign(separation, count):
    assert len(orientations(separation)) == count


def test_neighbours_are_recognised_around_the_torus():
    space = 4, 6, 8
    assert adjacent((3, 0, 0), space)
    assert adjacent((0, 0, -1), space)
    assert not adjacent((0, 3, 0), space)
    assert not adjacent((1, 1, 0), space)
