import numpy as np
import pytest

from mlsim._analysis.weights import measurement_weights
from tests.analysis.synthetic import noise
from tests.analysis.trials import combined, log_normal


def test_files_with_different_levels_do_not_bias_skewed_data():
    rng, trials = np.random.default_rng(1), 200
    means = [combined([log_normal(rng, 20) for _ in range(4)]).value for _ in range(trials)]
    assert np.mean(means) == pytest.approx(1, abs=3.5 * np.std(means) / np.sqrt(trials))


def test_the_weight_of_a_measurement_does_not_depend_on_it():
    rng = np.random.default_rng(2)
    ensembles = [rng.normal(size=23), 3 * rng.normal(size=57)]
    before = measurement_weights(ensembles)
    ensembles[0][7] += 100
    after = measurement_weights(ensembles)
    assert after[0][7] == before[0][7]
    assert [np.concatenate(weights).sum() for weights in (before, after)] == pytest.approx([1, 1])


def test_a_slow_chain_weighs_less_than_a_fast_one_with_the_same_scatter():
    rng = np.random.default_rng(3)
    fast, slow = measurement_weights([noise(rng, (1, 10_000), tau)[0] for tau in (0.5, 5)])
    assert np.log(fast.sum() / slow.sum()) == pytest.approx(np.log(10), abs=3.5 * 0.13)


def test_constant_files_keep_their_value_and_have_no_error():
    mean = combined([np.full((1, 7), 0.1), np.full((1, 30), 0.1)])
    assert (mean.value, mean.dvalue) == (0.1, 0)
