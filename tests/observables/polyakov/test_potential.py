import numpy as np
import pytest

from mlsim._observables.polyakov.paper import TABLE_1
from tests.analysis.synthetic import PAPER, periodic_correlator, pull, report_of, scattered
from tests.analysis.trials import (
    SIGMA,
    known_correlator,
    known_potential,
    potential_pulls,
    potential_report,
)


def report_on(means, separations, relative=1e-3, lattice=PAPER):
    """Analyse measurements whose means are exactly `means`."""
    values = scattered(np.random.default_rng(1), means, relative, 100)
    datasets = {"polyakov/values": values - values.mean(axis=1) + means}
    return report_of(datasets, lattice=lattice, polyakov={"separations": separations})


def periodic_report(potential, separations, size, **options):
    means = [periodic_correlator(potential, r, size) for r in separations]
    return report_on(means, separations, lattice={"size": size}, **options)


def column(rows, key="value"):
    return [row[key] for row in rows]


def test_fits_recover_a_known_potential_and_their_errors_cover_at_the_right_rate():
    rng, trials = np.random.default_rng(2), 150
    pulls, accepted = [], []
    for _ in range(trials):
        report = potential_report(rng)
        pulls.append(list(potential_pulls(report).values()))
        accepted.append(report["string_tension"]["range"] == [2, 6])
    # Each tolerance is 3.5 standard deviations of the number of trials.
    assert np.mean(pulls, axis=0) == pytest.approx(0, abs=3.5 / np.sqrt(trials))
    assert np.std(pulls, axis=0) == pytest.approx(1, abs=3.5 / np.sqrt(2 * trials))
    covered = np.mean(np.abs(pulls) < 1, axis=0)
    assert covered == pytest.approx(0.683, abs=3.5 * np.sqrt(0.683 * 0.317 / trials))
    assert np.mean(accepted) == pytest.approx(0.99, abs=3.5 * np.sqrt(0.99 * 0.01 / trials))


def test_table_1_gives_the_published_sommer_scale():
    means, errors = np.transpose([TABLE_1[12, r] for r in range(2, 7)])
    r0 = report_on(means, [2, 3, 4, 5, 6], relative=10 * errors / means)["sommer_scale"]
    assert abs(r0["value"] - 2.922) < np.hypot(r0["error"], 0.009) + r0["ambiguity"]
    assert 0.002 < r0["error"] < 0.02
    assert 0.002 < r0["ambiguity"] < 0.03


def test_a_quartic_term_in_the_force_shows_as_the_ambiguity_of_r0():
    distances = np.array([2.2773, 3.3116, 4.3592])
    force = 0.15 + 0.3 / distances**2 + 0.4 / distances**4
    potential = 0.8 + np.cumsum([0, *force])
    report = report_on(np.exp(-12 * potential), [2, 3, 4, 5], lattice={"size": [12, 32, 32, 32]})
    exact = np.sqrt(max(np.roots([0.15, 0.3 - 1.65, 0.4])))
    r0 = report["sommer_scale"]
    assert r0["ambiguity"] == pytest.approx(abs(r0["value"] - exact), rel=0.02)


def test_the_plain_potential_keeps_the_image_that_doubles_the_correlator_at_half_the_box():
    report = periodic_report(known_potential, [2, 3, 4, 5, 6], PAPER["size"])
    assert report["potential"][4]["value"] == pytest.approx(known_potential(6) - np.log(2) / 12)
    assert report["corrected_potential"][4]["value"] == pytest.approx(known_potential(6))
    assert any("1.02 at r = 5, 2 at r = 6" in warning for warning in report["warnings"])


def test_images_are_not_mentioned_where_they_do_not_matter():
    report = periodic_report(known_potential, [2, 3, 4], PAPER["size"], relative=0.05)
    assert report["warnings"] == []


@pytest.mark.parametrize(
    ("size", "separations", "nearest"),
    [
        ([8, 8, 8, 8], [2, 3, 5, 4], [2, 3, 4]),
        ([8, 8, 8, 8], [7, 2, [4, 4, 0], [6, -1, 0]], [1, 2, 5**0.5, 32**0.5]),
        ([8, 8, 10, 16], [2, 4, 5], [2, 3, 4]),
        ([12, 10, 12], [3, 4, 5, [5, 5]], [3, 4, 5, 50**0.5]),
    ],
)
def test_images_are_removed_in_any_box(size, separations, nearest):
    def potential(r):
        return 0.5 + 0.15 * r - np.pi * (len(size) - 2) / (24 * r)

    rows = periodic_report(potential, separations, size)["corrected_potential"]
    assert np.linalg.norm(column(rows, "separation"), axis=1) == pytest.approx(nearest)
    assert column(rows) == pytest.approx(potential(np.array(nearest)), abs=1e-6)


def test_the_uncertainty_of_the_image_model_enters_the_error():
    report = periodic_report(known_potential, [2, 3, 4, 5, 6], PAPER["size"], relative=1e-5)
    rows = report["corrected_potential"]
    assert abs(pull(rows[3], known_potential(5))) < 1
    assert rows[3]["error"] == pytest.approx(0.05 * SIGMA * 2 * 0.02, rel=0.1)


def test_three_dimensions_have_their_own_luescher_term():
    def potential(r):
        return 0.2 + 0.1 * r - np.pi / (24 * r)

    report = periodic_report(potential, [8, 10, 12], [48, 48, 48])
    assert report["string_tension"]["value"] == pytest.approx(0.1, abs=3e-5)
    assert report["curvature"][0]["value"] == pytest.approx(-np.pi / 24, rel=0.02)


def test_short_distances_that_spoil_chi_squared_are_dropped():
    def potential(r):
        return known_potential(r) - 0.01 * (r < 3)

    fit = periodic_report(potential, [1, 2, 3, 4, 5, 6], [12, 24, 24, 24])["string_tension"]
    assert (fit["range"], fit["dof"]) == ([3, 6], 2)
    assert fit["value"] == pytest.approx(SIGMA, abs=1e-6)


def test_a_correlator_that_is_compatible_with_zero_gives_no_potential():
    report = report_on([1e-3, 1e-6], [2, 4], relative=np.array([0.1, 10]))
    assert [row["value"] is None for row in report["potential"]] == [False, True]


def test_r0_is_not_read_from_forces_that_cross_within_their_errors():
    means = np.array([known_correlator(r, (12, 12, 12, 12)) for r in (2, 3, 4)])
    report = report_on(means, [2, 3, 4], relative=np.array([0.01, 2.5, 0.01]))
    assert (len(report["force"]), report["sommer_scale"]) == (2, None)
    assert any("within its errors" in warning for warning in report["warnings"])


def test_a_string_tension_that_is_compatible_with_zero_is_not_given():
    means = np.array([known_correlator(r, (12, 12, 12, 12)) for r in (2, 3, 4)])
    report = report_on(means, [2, 3, 4], relative=np.array([0.01, 2.5, 0.01]))
    assert report["string_tension"]["value"] == pytest.approx(SIGMA, abs=1e-3)
    assert report["string_tension_free"] is None
