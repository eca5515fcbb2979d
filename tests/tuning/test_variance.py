import numpy as np
import pytest
from scipy import ndimage

from mlsim._lattice.decomposition import Block
from mlsim._parallel import Team
from mlsim._tuning.variance import log_variance, spread

BLOCK = Block((4, 12, 12, 12), (1, 1, 1))


def spreads(reach, mean, count=100):
    """Return trials of a field with unit noise smoothed over `reach`: its mean has variance 1/V."""
    rng = np.random.default_rng(1)
    fields = (
        ndimage.gaussian_filter(rng.normal(size=BLOCK.space), reach, mode="wrap")
        for _ in range(count)
    )
    return [spread({(2, 0, 0): mean + field.ravel()}, BLOCK, Team()) for field in fields]


@pytest.mark.parametrize("reach", [0, 0.8])
def test_the_variance_of_the_mean_is_found_also_where_sites_are_correlated(reach):
    trials = spreads(reach, 0.1)
    # The 600 and 1200 modes of the two shells give an error of 12 %; this allows 3.5 of them.
    assert np.exp(log_variance(trials, trials)) * 12**3 == pytest.approx(1, abs=0.42)


def test_the_correlated_noise_of_trials_with_a_clear_signal_does_not_spill_over():
    noisy, clear = spreads(0, 0.1), [s._replace(distance=0.01) for s in spreads(1.5, 0.1)]
    assert log_variance(noisy, noisy + clear) == pytest.approx(log_variance(noisy, noisy), abs=0.1)


def test_terms_that_are_all_zero_give_a_number():
    trial = spread({(2, 0, 0): np.zeros(BLOCK.volume)}, BLOCK, Team())
    assert np.isfinite(log_variance([trial], [trial]))
