import numpy as np
import pytest

from tests.analysis.synthetic import analysed, pull, scattered, write_polyakov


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
