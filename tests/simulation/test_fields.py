import os
from pathlib import Path

import numpy as np
import pytest

from mlsim import InputError, MlsimError
from mlsim._lattice.decomposition import Block
from mlsim._parallel import Team
from mlsim._storage.gauge import read_field
from mlsim._storage.last_field import LastField
from tests.simulation.runs import (
    assert_same_run,
    datasets,
    measured,
    run,
    run_in_pieces,
    two_levels,
)

SAVING = {"measurements": 10, "thermalization": 30, "save_every": 1}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A run without levels, so that each saved field is the one that it measured."""
    return run(two_levels(tmp_path_factory.mktemp("source") / "a.h5", level=None, chain=SAVING))


@pytest.fixture(autouse=True)
def ensemble(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in (2, 9, 10):
        Path(f"cfg{number}").write_bytes(source.with_name(f"a.r0.n{number}.nersc").read_bytes())


def on_files(output="run.h5", files="cfg*", **sections):
    return two_levels(output, chain={"configurations": files}, **sections)


def test_files_are_measured_in_numeric_order_and_named_in_the_results(source, tmp_path, capsys):
    ours, theirs = datasets(run(on_files(level=None))), datasets(source)
    assert list(ours["configurations"]) == [os.fsencode(tmp_path / f"cfg{n}") for n in (2, 9, 10)]
    for name in ("plaquette/values", "polyakov/values"):
        np.testing.assert_allclose(ours[name], theirs[name][:, [1, 8, 9]], atol=1e-6)
    assert capsys.readouterr().err == ""


def test_measuring_on_files_resumes_exactly_and_takes_in_new_files():
    assert run_in_pieces(on_files(files=["cfg2", "cfg9"]), 3) >= 2
    assert_same_run(run(on_files()), run(on_files("whole.h5")))


@pytest.mark.parametrize("files", [["cfg2", "cfg10"], ["cfg2"]])
def test_a_list_that_does_not_begin_with_the_measured_files_is_refused(files):
    run(on_files(files=["cfg2", "cfg9"]))
    with pytest.raises(InputError, match=r"chain\.configurations: file 2 .* was cfg9"):
        run(on_files(files=files))


def test_a_damaged_file_costs_no_measurement_and_can_be_left_out():
    data = bytearray(Path("cfg9").read_bytes())
    data[-100] ^= 1
    Path("cfg9").write_bytes(data)
    with pytest.raises(InputError, match="cfg9: checksum"):
        run(on_files())
    assert measured("run.h5") == 1
    Path("cfg9").unlink()
    assert_same_run(run(on_files()), run(on_files("whole.h5")))


def test_a_file_of_another_size_is_refused_before_any_measurement():
    with pytest.raises(InputError, match=r"chain\.configurations: cfg2: its size"):
        run(on_files(lattice={"size": [4, 4, 4, 4]}, level=None))
    assert not Path("run.h5").exists()


def test_an_ensemble_of_another_beta_gets_a_warning(capsys):
    run(on_files(files="cfg2", lattice={"size": [8, 4, 4, 4], "beta": 8}))
    assert "warning: cfg2: " in capsys.readouterr().err


def test_a_run_starts_from_a_file_and_goes_on_without_it(source):
    start = {"start": "cfg9", "thermalization": 0, "measurements": 1}
    plaquette = datasets(run(two_levels("run.h5", chain=start)))["plaquette/values"]
    assert plaquette == pytest.approx(datasets(source)["plaquette/values"][0, 8], abs=0.03)
    Path("cfg9").unlink()
    assert measured(run(two_levels("run.h5", chain=start | {"measurements": 2}))) == 2


def test_every_nth_field_of_each_replica_is_saved_and_not_replaced_by_another_run():
    chain = {"measurements": 4, "save_every": 2, "save_format": "ildg", "replicas": 2}
    run(two_levels("b[1].h5", chain=chain))
    names = {f"b[1].r{replica}.n{number}.ildg" for replica in (0, 1) for number in (2, 4)}
    assert {path.name for path in Path().glob("*.ildg")} == names
    last = LastField(Path("b[1].h5"), 1, Team())
    block = Block(last.size, (1, 1, 1))
    saved = read_field("b[1].r1.n4.ildg", block, Team(), print)
    for ours, theirs in zip(saved, last.planes(block, Team()), strict=True):
        np.testing.assert_array_equal(ours[..., :2, :], theirs[..., :2, :])
    Path("b[1].h5").unlink()
    with pytest.raises(InputError, match=r"chain\.save_every: b\[1\]\.r0\.n2\.ildg"):
        run(two_levels("b[1].h5", chain=chain))


def test_a_field_that_could_not_be_saved_is_saved_by_the_continued_run():
    run(two_levels("run.h5", chain={"measurements": 1}))
    saving, target = two_levels("run.h5", chain={"save_every": 2}), Path("run.r0.n2.nersc")
    target.mkdir()
    with pytest.raises(MlsimError, match="cannot be written"):
        run(saving)
    target.rmdir()
    run(saving)
    assert target.is_file()
