import numpy as np
import pytest

import mlsim
from mlsim._analysis.estimates import pyerrors
from tests.analysis.synthetic import scattered, write_polyakov, write_results
from tests.helpers import run_python


@pytest.fixture
def values():
    return scattered(np.random.default_rng(1), [0.1, 0.01], 0.1, 200, tau=2)


def test_one_chain_gives_pyerrors_own_mean_and_error(tmp_path, values):
    results = mlsim.load(write_polyakov(tmp_path / "a.h5", values))
    expected = pyerrors.Obs([values[0, :, 1]], ["chain"])
    expected.gamma_method()
    assert results.polyakov(2).value == pytest.approx(expected.value, rel=1e-12)
    assert results.polyakov(2).dvalue == pytest.approx(expected.dvalue, rel=1e-12)
    assert results.plaquette().value == pytest.approx(0.55, abs=1e-3)
    assert (results.measurements, results.replicas) == (200, 1)
    assert results.parameters.lattice.beta == 5.7


def test_a_separation_is_found_in_any_orientation(tmp_path, values):
    results = mlsim.load(write_polyakov(tmp_path / "a.h5", values, [[0, 1, 0], [1, -2, 0]]))
    assert results.polyakov(np.int64(1)).value == pytest.approx(values[..., 0].mean())
    assert results.polyakov((2, 0, 1)).value == pytest.approx(values[..., 1].mean())
    with pytest.raises(mlsim.InputError, match=r"\(2, 0, 0\) is not among.*\(2, 1, 0\)"):
        results.polyakov(2)


def test_wilson_loops_are_found_by_size_and_smearing_steps(tmp_path):
    loops = np.random.default_rng(2).random((1, 8, 2, 2, 2, 2))
    wilson = {"separations": [1, 2], "times": [1, 3], "smearing": [0, 8]}
    path = write_results(tmp_path / "a.h5", {"wilson/values": loops}, polyakov=None, wilson=wilson)
    results = mlsim.load(path)
    assert results.wilson(2, 1).value == pytest.approx(loops[0, :, 1, 0, 0, 0].mean())
    assert results.wilson(1, 3, 8).value == pytest.approx(loops[0, :, 0, 1, 1, 1].mean())
    assert results.wilson(1, 3, (0, 8)).value == pytest.approx(loops[0, :, 0, 1, 0, 1].mean())
    with pytest.raises(mlsim.InputError, match=r"wilson\.smearing: 0, 8"):
        results.wilson(1, 3, 1)
    with pytest.raises(mlsim.InputError, match=r"wilson\.times"):
        results.wilson(1, 2)


def test_skip_drops_the_start_of_every_replica(tmp_path, values):
    values = values.reshape(2, 100, 2)
    path = write_polyakov(tmp_path / "a.h5", values)
    results = mlsim.load(path, skip=30)
    assert (results.measurements, results.replicas) == (140, 2)
    assert results.polyakov(1).value == pytest.approx(values[:, 30:, 0].mean(), rel=1e-12)
    assert list(results.polyakov(1).idl.values()) == [range(31, 101)] * 2
    with pytest.raises(mlsim.InputError, match="no measurement"):
        mlsim.load(path, skip=500).plaquette()
    with pytest.raises(mlsim.InputError, match="skip is -1"):
        mlsim.load(path, skip=-1)


@pytest.mark.parametrize("count", [1, 4])
def test_too_few_measurements_give_the_mean_with_an_infinite_error(tmp_path, values, count):
    correlator = mlsim.load(write_polyakov(tmp_path / "a.h5", values[:, :count])).polyakov(1)
    assert correlator.value == pytest.approx(values[:, :count, 0].mean())
    assert correlator.dvalue == np.inf


def test_loading_does_not_import_pyerrors(tmp_path, values):
    path = write_polyakov(tmp_path / "a.h5", values)
    script = "import sys, mlsim; print(mlsim.load(sys.argv[1]).replicas, 'pyerrors' in sys.modules)"
    assert run_python("-c", script, path).stdout == "1 False\n"


@pytest.mark.parametrize(
    ("variable", "before", "backend"),
    [
        ("absent", "", "pdf"),
        ("svg", "", "svg"),
        ("svg", "import matplotlib as m; m.use('ps')", "ps"),
    ],
)
def test_any_mplbackend_works_and_the_users_backend_stays(
    tmp_path, values, variable, before, backend
):
    (tmp_path / "matplotlibrc").write_text("backend: pdf")
    script = f"""{before}
import os, sys, mlsim
mlsim.load(sys.argv[1]).plaquette()
print(os.environ["MPLBACKEND"], sys.modules["matplotlib"].get_backend())"""
    path = write_polyakov(tmp_path / "a.h5", values)
    settings = {"MPLBACKEND": variable, "MATPLOTLIBRC": str(tmp_path)}
    assert run_python("-c", script, path, env=settings).stdout == f"{variable} {backend}\n"
