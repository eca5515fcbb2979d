"""The control variate: its loops on fixed fields, and its analysis on noise of known size."""

import itertools

import h5py
import numpy as np
import pytest

from mlsim import InputError, load, run
from mlsim._observables.polyakov.control import FEWEST_IN_FIT, controlled
from mlsim._observables.slice_loops import SliceLoops
from tests import reference
from tests.analysis.synthetic import analysed, noise, report_of, write_results
from tests.chains import (
    TOLERANCE,
    assert_agree,
    estimate,
    links_of,
    measure,
    measure_fixed,
    new_chain,
    simulate,
)
from tests.helpers import make_parameters

LOOPS, PLAIN = "polyakov/control/values", "polyakov/control/plain"
LINKS = reference.random_field((6, 4, 6, 8), spread=0.2)
SECTIONS = {"level": [{"thickness": 2}], "polyakov": {"separations": [2], "control": True}}


def test_the_control_is_the_smeared_wilson_loops_across_the_slices_by_thickness():
    level = [{"thickness": [1, 3, 1, 1], "samples": 2}]
    polyakov = {"separations": [1, 2], "control": True, "smearing": 2}
    measurement = measure_fixed(LINKS, level=level, polyakov=polyakov)
    smeared = reference.smeared(LINKS, 2, 0.5)
    expected = [
        [reference.wilson_loop(LINKS, smeared, smeared, r, t, starts) for t, starts in kinds]
        for r in (1, 2)
        for kinds in [[(1, [0, 4, 5]), (3, [1])]]
    ]
    np.testing.assert_allclose(measurement[LOOPS], expected, atol=2e-6)
    np.testing.assert_allclose(measurement[PLAIN], expected, atol=2e-6)


def test_both_kinds_of_loop_average_the_same_links_and_are_gauge_invariant():
    polyakov = {"separations": [1, 3, [2, 1, 0], [1, -1, 1]], "control": True}
    sections = SECTIONS | {"multihit": {"method": "analytic"}, "polyakov": polyakov}
    first = measure_fixed(LINKS, **sections)
    second = measure_fixed(reference.gauge_transformed(LINKS), **sections)
    for values in first[PLAIN], second[LOOPS], second[PLAIN]:
        np.testing.assert_allclose(values, first[LOOPS], rtol=2e-5)


def test_the_control_changes_neither_the_links_nor_the_stored_correlator():
    chains = [
        new_chain(**SECTIONS | {"polyakov": {"control": control}, "chain": {"updates": 3}})
        for control in (False, True)
    ]
    for _ in range(2):
        np.testing.assert_array_equal(*(measure(chain)["polyakov/values"] for chain in chains))
    np.testing.assert_array_equal(*(links_of(chain.field) for chain in chains))


def test_a_run_that_stops_between_two_measurements_keeps_its_plain_fields(tmp_path, monkeypatch):
    def stored(name):
        chain, job = {"measurements": 3, "updates": 5}, {"output": tmp_path / name}
        run(make_parameters(**SECTIONS, chain=chain, job=job | {"checkpoint_every": 0}))
        with h5py.File(tmp_path / name, locking=False) as file:
            return file[PLAIN][()]

    def failing_once(*arguments):
        if next(calls) == 4:
            raise ZeroDivisionError
        return plain(*arguments)

    expected, plain, calls = stored("whole.h5"), SliceLoops.plain, itertools.count()
    monkeypatch.setattr(SliceLoops, "plain", failing_once)
    with pytest.raises(ZeroDivisionError):
        stored("broken.h5")
    np.testing.assert_array_equal(stored("broken.h5"), expected)
    assert next(calls) < 5 + 10  # it went on after some of the plain fields


def test_the_loops_of_the_slices_and_of_the_plain_fields_have_one_mean():
    history = simulate(
        200,
        lattice={"size": [6, 4, 4, 4], "beta": 5.5},
        chain={"thermalization": 50, "updates": 3, "overrelaxation": 2, "reflection": "full"},
        level=[{"thickness": [1, 2], "samples": 4, "overrelaxation": 1}],
        polyakov={"control": True, "smearing": 1},
    )
    for loops, plain in zip(
        *(history[name].reshape(200, -1).T for name in (LOOPS, PLAIN)), strict=True
    ):
        assert_agree(estimate(1 + (loops - plain) / plain.mean()), (1, 0), visible_bias=0.06)


def history(rng, shape, explained=0.3, rest=0.05):
    """Return datasets in which the correlator, of mean 1, is a skewed function of the loops."""
    slow = noise(rng, shape)
    values = np.exp(explained * slow - explained**2 / 2) + rest * noise(rng, shape)
    loops, plain = 0.02 * (1 + 0.1 * slow), 0.02 * (1 + 0.02 * noise(rng, shape))
    return {
        "polyakov/values": values[..., None],
        LOOPS: loops[..., None, None],
        PLAIN: plain[..., None, None],
    }


def corrected(datasets):
    arrays = ([datasets[name][:, :, 0]] for name in ("polyakov/values", LOOPS, PLAIN))
    return controlled(*arrays, np.array([2]))[0]


def test_few_measurements_give_no_bias():
    """A coefficient fitted to the measurement that it corrects is 20 standard deviations off."""
    rng = np.random.default_rng(1)
    means = np.array([corrected(history(rng, (1, 10), 0.6)).mean() for _ in range(4000)])
    assert abs(means.mean() - 1) < TOLERANCE * means.std() / np.sqrt(len(means))
    assert means.std() < 0.7 * np.sqrt(np.expm1(0.6**2) / 10)


def test_too_few_measurements_are_left_as_they_are():
    datasets = history(np.random.default_rng(2), (1, FEWEST_IN_FIT + 1))
    np.testing.assert_array_equal(corrected(datasets), datasets["polyakov/values"][..., 0])


def test_a_control_that_is_constant_or_pure_noise_does_no_harm():
    datasets = history(np.random.default_rng(3), (2, 100), explained=0)
    values = datasets["polyakov/values"][..., 0]
    assert corrected(datasets).std() == pytest.approx(values.std(), rel=0.02)
    for constant in 0, 1:
        flat = np.full((2, 100, 1, 1), constant)
        np.testing.assert_array_equal(corrected(datasets | {LOOPS: flat, PLAIN: flat}), values)


def test_the_errors_are_smaller_and_cover_the_truth():
    rng, trials = np.random.default_rng(4), 150
    rows = [report_of(history(rng, (1, 40)), **SECTIONS)["polyakov"][0] for _ in range(trials)]
    covered = np.mean([abs(row["value"] - 1) < row["error"] for row in rows])
    assert abs(covered - 0.683) < TOLERANCE * np.sqrt(0.683 * 0.317 / trials)
    assert np.median([row["error"] / row["uncontrolled"]["error"] for row in rows]) < 0.4


def test_short_files_share_their_fit_and_the_plain_estimate_stays_at_hand(tmp_path):
    rng = np.random.default_rng(5)
    histories = [history(rng, (1, 6)) for _ in range(6)]
    paths = [
        write_results(tmp_path / f"{seed}.h5", datasets, chain={"seed": seed}, **SECTIONS)
        for seed, datasets in enumerate(histories)
    ]
    results = load(*paths)
    plain = results.polyakov(2, control=False)
    assert plain.value == pytest.approx(np.mean([one["polyakov/values"] for one in histories]))
    assert results.polyakov(2).dvalue < 0.6 * plain.dvalue
    assert analysed(*paths[::-1])["polyakov"][0]["value"] == pytest.approx(
        results.polyakov(2).value
    )


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"level": []}, "polyakov.control: .* two slices"),
        ({"level": [{"thickness": 4}]}, "polyakov.control: .* two slices"),
        ({"chain": {"configurations": "a.nersc"}}, "polyakov.control: .* there are none"),
        ({"polyakov": {"control": 1}}, "polyakov.control: 1 is neither true nor false"),
    ],
)
def test_a_control_that_cannot_work_is_refused(sections, cause):
    with pytest.raises(InputError, match=cause):
        make_parameters(**SECTIONS | sections)
