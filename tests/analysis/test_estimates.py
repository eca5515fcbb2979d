import numpy as np
import pytest

from mlsim._analysis.estimates import chain_mean, covariance, pyerrors, weighted_sum
from mlsim._analysis.measurements import Measurements
from tests.analysis.synthetic import noise, stored_run


@pytest.mark.parametrize(("replicas", "length"), [(1000, 1), (250, 4), (40, 25), (2, 500)])
def test_errors_are_right_however_the_measurements_are_split_into_replicas(replicas, length):
    rng, tau = np.random.default_rng(1), 3
    errors = []
    for _ in range(20):
        data = Measurements([stored_run({"plaquette/values": noise(rng, (replicas, length), tau)})])
        errors.append(data.mean(data.plaquette()).dvalue)
    lags = abs(np.subtract.outer(range(length), range(length)))
    exact = np.sqrt(np.mean(((2 * tau - 1) / (2 * tau + 1)) ** lags) / replicas)
    assert np.mean(errors) / exact == pytest.approx(1, abs=0.12)  # 3 σ of the mean, and 5 % more


def test_covariance_weights_each_source_by_its_size():
    rng = np.random.default_rng(2)
    large = chain_mean([10 * rng.normal(size=100)], ["large"])
    small = chain_mean([rng.normal(size=100)], ["small"])
    sources = [large, small, pyerrors.cov_Obs(0.0, 0.25, "systematic")]
    mixing = np.array([[1, 1, 1], [1, -1, 2], [0, 1, 0]])
    variances = np.diag([large.dvalue**2, small.dvalue**2, 0.25])
    found = covariance([weighted_sum(row, sources) for row in mixing])
    assert found == pytest.approx(mixing @ variances @ mixing.T)
