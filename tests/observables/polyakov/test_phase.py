from pathlib import Path

import numpy as np
import pytest

from tests.analysis.synthetic import analysed, periodic_correlator, report_of, scattered

DATA = Path(__file__).parents[3] / "docs/data"
TABLES = ["corrected_potential", "force", "curvature"]
FITS = ["sommer_scale", "string_tension", "string_tension_free"]


def report_on(means, separations, size, relative=0.1, count=400, shared=0.99, colors=3):
    values = scattered(np.random.default_rng(1), means, relative, count, shared=shared)
    lattice = {"size": size, "colors": colors}
    return report_of(
        {"polyakov/values": values}, lattice=lattice, polyakov={"separations": separations}
    )


def derived(report):
    return [key for key in TABLES + FITS if report[key]]


# The means of runs with mlsim, by β: 18, 34, 5.75 and 2.4.
@pytest.mark.parametrize(
    ("colors", "size", "separations", "means"),
    [
        (3, [4, 12, 12], [2, 3, 4], [1.845, 1.803, 1.782]),
        (4, [4, 12, 12], [2, 3, 4], [3.479, 3.442, 3.424]),
        (3, [4, 12, 12, 12], [1, 2, 3, 4, 5, 6], [0.3592, 0.2845, 0.2697, 0.265, 0.2634, 0.2629]),
        (2, [4, 12, 12, 12], [2, 3], [0.325, 0.3097]),
        (3, [4, 12, 12], [4], [1.782]),
    ],
)
def test_a_deconfined_correlator_gives_no_string(colors, size, separations, means):
    report = report_on(means, separations, size, colors=colors)
    assert (report["phase"], derived(report)) == ("deconfined", [])
    assert "looks deconfined" in report["warnings"][-1]


def test_a_small_constant_is_found_behind_a_steep_fall():
    r = np.arange(1, 13)
    report = report_on(1e-6 * (1 + 300 * np.exp(-r) / r), r.tolist(), [8, 24, 24, 24])
    assert (report["phase"], derived(report)) == ("deconfined", [])


@pytest.mark.parametrize("size", [[48, 48, 48], [48, 48, 48, 48]])
def test_a_coulomb_force_at_short_distances_decides_nothing(size):
    report = report_on(np.exp(-48 * np.array([0.1, 0.125])), [1, 2], size)
    assert (report["phase"], derived(report)) == (None, [])


def test_a_lattice_near_the_transition_has_a_force_but_no_string_tension():
    means = [0.589, 0.415, 0.327, 0.272, 0.207, 0.173, 0.151]  # of a run at β = 13.5
    report = report_on(means, [1, 2, 3, 4, 6, 8, 12], [4, 24, 24])
    assert (report["phase"], derived(report)) == ("near transition", TABLES[:2])


def test_a_string_on_the_shortest_lattice_of_the_paper_is_confined():
    size, separations = [6, 12, 12, 12], [2, 3, 4, 5, 6]
    means = [periodic_correlator(lambda r: 0.6 + 0.13 * r - 0.26 / r, r, size) for r in separations]
    report = report_on(means, separations, size, shared=0.7)
    assert (report["phase"], derived(report)) == ("confined", TABLES + FITS)


def test_all_runs_of_table_1_enter_the_decay():
    report = analysed(*DATA.glob("T*.h5"))
    assert [lattice["phase"] for lattice in report["lattices"]] == [
        None,
        None,
        "confined",
        None,
        None,
    ]
    (fit,) = report["decay"]
    assert fit["extents"] == [6, 8, 12, 16, 20]
    assert fit["value"] == pytest.approx(1.547, abs=5e-4)


def test_a_few_measurements_of_pure_noise_decide_nothing():
    rng = np.random.default_rng(2)
    sections = {"lattice": {"size": [12] * 4}, "polyakov": {"separations": [2, 3, 4, 5, 6]}}
    for _ in range(100):
        report = report_of({"polyakov/values": 1e-3 * rng.normal(size=(1, 5, 5))}, **sections)
        assert (report["phase"], derived(report)) == (None, [])


@pytest.mark.parametrize(("force", "phase"), [(0.03, "deconfined"), (0.1, None)])
def test_wilson_loops_alone_show_a_force_too_weak_for_a_string(force, phase):
    loops = np.exp(-np.outer(0.2 + force * np.array([3, 4]), [1, 2]))[..., None, None]
    values = scattered(np.random.default_rng(3), loops, 0.01, 100)
    wilson = {"separations": [3, 4], "times": [1, 2]}
    report = report_of(
        {"wilson/values": values}, lattice={"size": [4, 12, 12]}, polyakov=None, wilson=wilson
    )
    assert (report["phase"], bool(report["energy"])) == (phase, phase is None)
