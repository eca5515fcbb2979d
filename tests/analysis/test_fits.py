import numpy as np
import pytest

from mlsim._analysis.estimates import chain_mean
from mlsim._analysis.fits import fit_tail
from tests.analysis.synthetic import noise

CONSTANT = np.ones((3, 1))


def points(values):
    return [chain_mean([column], ["chain"]) for column in values[0].T]


def test_chi_squared_is_right_when_a_slow_common_mode_hides_fast_differences():
    rng, trials, squares = np.random.default_rng(1), 60, []
    for _ in range(trials):
        values = noise(rng, (1, 600, 1), tau=5) + 0.1 * noise(rng, (1, 600, 3))
        fit = fit_tail(CONSTANT, points(values))
        squares.append(fit.chi2 if fit.dof == 2 else 9.2)  # a rejected range had at least that
    assert np.mean(squares) == pytest.approx(2, abs=3.5 * 2 / np.sqrt(trials))


def test_with_few_measurements_the_weights_are_diagonal_and_there_is_no_chi_squared():
    inputs = points(noise(np.random.default_rng(2), (1, 10, 3), shared=0.9))
    fit = fit_tail(CONSTANT, inputs)
    values, errors = np.transpose([(obs.value, obs.dvalue) for obs in inputs])
    assert fit.quality() == {"chi2": None, "dof": 2, "p_value": None}
    assert fit.parameters[0].value == pytest.approx(np.average(values, weights=errors**-2))
