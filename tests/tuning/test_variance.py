import numpy as np
import pytest
from scipy import ndimage

from mlsim._parallel import Team
from mlsim._tuning.variance import log_variance, spread

SPACE = 12, 12, 12


def spreads(reach, mean, count=400):
    """Return trials with unit noise smoothed over `reach`, whose mean has the variance 1/V."""
    rng = np.random.default_rng(1)
    fields = [
        mean + ndimage.gaussian_filter(rng.normal(size=SPACE), reach, mode="wrap")
        for _ in range(2 * count)
    ]
    return [spread(*fields[k : k + 2], Team()) for k in range(0, len(fields), 2)]


@pytest.mark.parametrize("reach", [0, 0.8])
def test_the_variance_of_the_mean_is_found_also_where_sites_are_correlated(reach):
    trials = spreads(reach, 0.1)
    # 400 squares have an error of 7 %; this allows 3.5 of them.
    assert np.exp(log_variance(trials, trials)) * 12**3 == pytest.approx(1, abs=0.25)


def test_the_gain_is_taken_from_trials_of_about_the_same_signal():
    noisy = spreads(0, 0.1, 50)
    clear = [s._replace(distance=0.001, gain=3) for s in noisy]
    assert log_variance(noisy, noisy + clear) == pytest.approx(log_variance(noisy, noisy), abs=0.25)


def test_terms_that_are_all_zero_give_a_number():
    trial = spread(np.zeros(SPACE), np.zeros(SPACE), Team())
    assert np.isfinite(log_variance([trial], [trial]))
