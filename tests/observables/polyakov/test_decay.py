import numpy as np
import pytest

from tests.analysis.synthetic import analysed, pull, scattered, write_polyakov
from tests.analysis.trials import decay, known_correlator, known_potential


def test_files_of_several_time_extents_give_the_ground_state_and_its_weight(tmp_path):
    rng, paths = np.random.default_rng(1), []
    for extent in (12, 4, 20, 8, 16):
        mean = 2 * np.exp(-1.54 * extent) + 50 * np.exp(-2.9 * extent)
        values = scattered(rng, [mean], 0.1, 400, tau=2)
        lattice = {"size": [extent, 12, 12, 12]}
        paths.append(write_polyakov(tmp_path / f"{extent}.h5", values, [6], lattice=lattice))
    report = analysed(*paths)
    (fit,) = report["decay"]
    assert (fit["separation"], fit["range"], fit["dof"]) == ([6, 0, 0], [8, 20], 2)
    assert abs(pull(fit, 1.54)) < 3
    assert abs(pull(fit["weight"], 2)) < 3
    assert fit["error"] == pytest.approx(0.01 / np.sqrt(80), rel=0.3)
    assert [one["lattice"]["size"][0] for one in report["lattices"]] == [4, 8, 12, 16, 20]
    assert report["polyakov"] == report["lattices"][-1]["polyakov"]


def write(folder, extent, separations, means=None, relative=0.01, **chain):
    """Write a run on L = 10 whose means are exact: by default, those of the known potential."""
    size = (extent, 10, 10, 10)
    means = means or [known_correlator(r, size) for r in separations]
    values = scattered(np.random.default_rng(extent), means, relative, 100)
    values += means - values.mean(axis=1)
    sections = {"lattice": {"size": list(size)}, "chain": {"seed": extent} | chain}
    return write_polyakov(folder / f"{extent}.h5", values, separations, **sections)


def about_the_decay(report):
    return " ".join(report["warnings"][len(report["lattices"][-1]["warnings"]) :])


@pytest.mark.parametrize("longer", [[2, 3, 4, 5], [4], [6]])
def test_the_energy_next_to_half_the_box_is_free_of_images(tmp_path, longer):
    report = analysed(write(tmp_path, 14, [2, 3, 4, 5]), write(tmp_path, 18, longer))
    (fit,) = (row for row in report["decay"] if row["separation"] == [4, 0, 0])
    assert fit["value"] == pytest.approx(known_potential(4), abs=5e-5)  # the images add 1.6e-3
    assert fit["weight"]["value"] == pytest.approx(1, abs=1e-3)
    assert about_the_decay(report) == ""


def test_errors_of_the_energies_match_their_scatter():
    rng, trials = np.random.default_rng(2), 30
    pulls = [list(decay(rng).values()) for _ in range(trials)]
    assert np.mean(pulls, axis=0) == pytest.approx(0, abs=3.5 / np.sqrt(trials))
    assert np.std(pulls, axis=0) == pytest.approx(1, abs=3.5 / np.sqrt(2 * trials))


@pytest.mark.parametrize(("r", "fits", "words"), [(4, 0, "image is close"), (5, 1, "assumes")])
def test_one_distance_is_fitted_only_if_the_next_image_is_far(tmp_path, r, fits, words):
    report = analysed(write(tmp_path, 14, [r]), write(tmp_path, 18, [r]))
    assert len(report["decay"]) == fits
    assert words in about_the_decay(report)


@pytest.mark.parametrize("separations", [[3, 4], [3]], ids=["flat", "too hot for the string"])
def test_a_deconfined_lattice_is_left_out(tmp_path, separations):
    hot = write(tmp_path, 4, separations, [0.3] * len(separations))
    weak = {"means": [1e-3, 1e-3 * np.exp(-8 * 0.1)]}
    report = analysed(hot, write(tmp_path, 8, [3, 4], **weak))
    assert (report["phase"], report["decay"]) == ("confined", [])
    assert "leaves out T = 4" in about_the_decay(report)


@pytest.mark.parametrize(
    ("means", "words"), [([9 * np.exp(-4), 9 * np.exp(-6)], "w = 9"), ([0.01, 0.01], "not clearly")]
)
def test_no_energy_is_given_unless_one_state_decays(tmp_path, means, words):
    report = analysed(write(tmp_path, 8, [3], means[:1]), write(tmp_path, 12, [3], means[1:]))
    assert report["decay"] == []
    assert words in about_the_decay(report)


@pytest.mark.parametrize(
    ("chain", "shared"),
    [({}, True), ({"rng": "ranlux"}, False), ({"configurations": "*.lime"}, False)],
)
def test_one_random_stream_at_two_extents_is_named(tmp_path, chain, shared):
    paths = write(tmp_path, 14, [2, 3], seed=1), write(tmp_path, 18, [2, 3], seed=1, **chain)
    assert ("chain.seed = 1" in about_the_decay(analysed(*paths))) == shared
