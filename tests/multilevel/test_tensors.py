import numpy as np
import pytest

from mlsim._multilevel import line_sums, tensors
from mlsim._multilevel.displacements import adjacent, orientations


def noise(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("colors", [2, 3, 4, 5])
@pytest.mark.parametrize(("weight", "rounding"), [(1, 1e-13), (0.1, 2e-6), (1e-5, 1e-14)])
def test_two_link_sums_follow_equation_3_2_the_shortest_and_longest_in_float64(
    colors, weight, rounding
):
    left, own, fetched = (noise(n, 7, colors, colors).astype(np.complex64) for n in (5, 5, 3))
    partner = np.array([6, 0, 4, 3, 1])
    means = noise(5, colors**2, colors**2).copy()
    right = np.concatenate([own, fetched])[partner].astype(complex)
    products = np.einsum("xsab,xscd->xacbd", left[:, :6].conj(), right[:, :6])
    expected = means + weight * products.reshape(means.shape)
    pairs = line_sums.Pairs(np.array([0]), partner[None])
    line_sums.add_two_link(means[None], weight, 6, left, (own, fetched), pairs)
    np.testing.assert_allclose(means, expected, rtol=0, atol=rounding)


def test_the_longest_sum_in_float32_rounds_far_below_its_noise():
    count, mean = line_sums.MOST_IN_FLOAT32, np.zeros((1, 1, 9, 9), complex)
    lines = (np.eye(3) + 0.1 * noise(count // 128, 1, 128, 3, 3)).astype(np.complex64)
    pairs = line_sums.Pairs(np.array([0]), np.array([[0]]))
    for batch in lines:
        line_sums.add_two_link(mean, 1 / count, 128, batch, (batch, batch), pairs)
    wide = lines.reshape(count, 3, 3).astype(complex)
    terms = np.einsum("sab,scd->sacbd", wide.conj(), wide).reshape(count, 9, 9)
    assert (abs(mean[0, 0] - terms.mean(axis=0)) < 0.01 * terms.std(axis=0) / count**0.5).all()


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
