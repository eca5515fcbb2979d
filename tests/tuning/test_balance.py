"""The slow modes of series with known noise, and what the tuner makes of them."""

import numpy as np
import pytest

from mlsim._parameters import Level
from mlsim._tuning.balance import balance, frozen_share, ordering_variance
from mlsim._tuning.survey import SlowModes, slow_modes
from mlsim._tuning.timing import Seconds
from tests.analysis.synthetic import noise

MODES = SlowModes(variance=0.1, memory=0.8, action=0.2)
SECONDS = Seconds(levels=10, heatbaths=7, update=0.05, control=0.03)


def test_slow_modes_are_told_from_the_noise_of_single_fields():
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        slow, *fast = (noise(rng, (1, 2000), tau)[0] for tau in (4.5, 0.5, 0.5, 0.5))
        found.append(slow_modes(slow + fast[0], 0.3 * slow + fast[1], 0.2 * slow + 0.05 * fast[2]))
    variance, memory, _ = np.mean(found, axis=0)
    # The means of 100 series are good to 2 % and 0.2 %; short series fall low by about as much.
    assert variance == pytest.approx(0.09 * 0.8, rel=0.1)
    assert memory == pytest.approx(0.8, abs=0.015)


@pytest.mark.parametrize("size", [0, 1])
def test_constant_series_and_pure_noise_have_no_slow_modes_to_speak_of(size):
    modes = slow_modes(*size * np.random.default_rng(2).normal(size=(3, 400)))
    assert modes.variance < 0.2
    assert modes.memory == 0


def test_a_dear_measurement_gets_the_control_and_a_cheap_one_does_not():
    dear = balance(0.005, SECONDS, MODES, 1, 1000, 0.4)
    assert dear.control
    assert dear.updates > 3 * balance(0.005, SECONDS, MODES, 1, 1000, None).updates
    assert not balance(
        0.005, SECONDS._replace(levels=0.1, heatbaths=0.07), MODES, 1, 10, 0.4
    ).control
    assert not balance(0.005, SECONDS, MODES, 1, 1000, 400).control


def test_updates_follow_the_memory_and_heatbaths_the_samples():
    def plain(modes=MODES, samples=1000):
        return balance(0.05, SECONDS, modes, 1, samples, None)

    assert plain(MODES._replace(memory=0)).updates == 1
    assert 1 < plain().updates < plain(MODES._replace(memory=0.95)).updates
    assert plain(samples=2).heatbath_every == 1 < plain(samples=100).heatbath_every
    assert plain(samples=100).heatbath_every < plain().heatbath_every
    assert plain().variance > 0.05 + MODES.variance


def test_stored_fields_get_neither_updates_nor_the_control():
    found = balance(0.005, SECONDS._replace(update=0), MODES, 1, 1000, 0.4)
    assert (found.updates, found.control) == (None, False)


@pytest.mark.parametrize(("samples", "share"), [(1, 1), (10**6, 0.5)])
def test_an_outer_level_averages_slow_modes_only_through_its_samples(samples, share):
    levels = Level(thickness=6, samples=samples), Level(thickness=2)
    assert frozen_share(levels, 2, 0.8) == pytest.approx(share, abs=1e-4)


def test_many_slices_next_to_the_transition_count_against_long_loops_alone():
    def added(thickness, modes=MODES, thinnest=2):
        return ordering_variance([Level(thickness=thickness)], 12, thinnest, modes)

    assert added(3) == added(1, thinnest=1) == 0
    assert (
        added((4, 3, 3, 2)) < 0.1 * MODES.variance < 0.5 * MODES.variance < added((3, 2, 3, 2, 2))
    )
    assert added(2, MODES._replace(variance=0.005)) < 0.5 * 0.005
