import numpy as np
import pytest

from mlsim._storage.gauge.ensemble import expected_plaquette, plaquette_warning


def test_the_curve_rises_from_zero_to_one_without_a_step():
    values = [expected_plaquette(beta) for beta in np.arange(0, 30, 0.01)]
    assert values[0] == 0
    assert 0 < np.diff(values).min() < np.diff(values).max() < 0.003
    assert 0.9997 < expected_plaquette(1e4) < 1


@pytest.mark.parametrize(
    ("beta", "plaquette", "size"),
    [
        (0, 0.0005, (8, 4, 4, 4)),
        (5.7, 0.5715, (4, 4, 4, 4)),  # a quenched field of LatticeQCD.jl
        (6.0, 0.5924, (8, 8, 8, 8)),  # a quenched field of DDalphaAMG
        (5.8, 0.56764, (64, 32, 32, 32)),
        (1e4, 0.9998, (4, 4, 4, 4)),
    ],
)
def test_wilson_fields_pass(beta, plaquette, size):
    assert plaquette_warning(beta, plaquette, size) is None


@pytest.mark.parametrize(
    ("beta", "plaquette", "size"),
    [
        (5.7, 0.56764, (12, 12, 12, 12)),  # β = 5.8
        (6.0, 0.5492, (8, 8, 8, 8)),  # β = 5.7
        (5.7, 1.0, (4, 4, 4, 4)),
        (5.7, 0.0, (4, 4, 4, 4)),
        (2.13, 0.588, (32, 16, 16, 16)),  # an improved action, with its own β
    ],
)
def test_other_fields_get_a_warning(beta, plaquette, size):
    assert f"the plaquette is {plaquette:.4f}" in plaquette_warning(beta, plaquette, size)
