import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from mlsim import InputError, MlsimError
from mlsim._lattice.decomposition import Block
from mlsim._parallel import Team
from mlsim._storage.gauge import configurations, read_field
from mlsim._storage.last_field import LastField
from tests.simulation.runs import (
    assert_same_run,
    datasets,
    measured,
    run,
    run_in_pieces,
    two_levels,
)
from tests.storage.gauge import fields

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


def as_ildg(*names):
    return b"".join(fields.ildg_bytes(fields.read(name, (8, 4, 4, 4))) for name in names)


def test_copies_are_left_out_with_a_warning(capsys):
    Path("copy9").write_bytes(as_ildg("cfg9"))
    shutil.copy("cfg2", "cfg3")
    output = run(on_files(files="c*"))
    assert "2 of the 5 fields are left out" in capsys.readouterr().err
    assert_same_run(output, run(on_files("plain.h5", files=["cfg2", "cfg9", "cfg10"])))


def test_a_copy_of_a_measured_file_may_appear_anywhere_in_the_list(capsys):
    run(on_files(files=["cfg2", "cfg9"]))
    shutil.copy("cfg9", "cfg1")
    assert measured(run(on_files())) == 3
    assert "cfg1 is a copy of cfg9" in capsys.readouterr().err


def test_a_stored_run_that_has_measured_copies_goes_on_without_further_ones(capsys):
    for copy in ("cfg3", "cfg11"):
        shutil.copy("cfg2", copy)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(configurations, "first_copies", lambda found: range(len(found)))
        run(on_files(files=["cfg2", "cfg3"]))
    assert measured(run(on_files())) == 4
    assert "1 of the stored measurements are on copies" in capsys.readouterr().err


def test_all_fields_of_a_file_are_measured_and_named_and_the_run_resumes_among_them(tmp_path):
    Path("three").write_bytes(as_ildg("cfg2", "cfg9", "cfg10"))
    assert run_in_pieces(on_files(files="three"), 3) >= 3
    assert_same_run("run.h5", run(on_files("plain.h5")))
    names = [os.fsencode(tmp_path / name) for name in ("three", "three#2", "three#3")]
    assert list(datasets("run.h5")["configurations"]) == names


def test_a_stored_run_that_took_only_first_fields_goes_on_with_the_others():
    Path("a").write_bytes(as_ildg("cfg2"))
    run(on_files(files=["a", "cfg9"]))
    with h5py.File("run.h5", locking=False) as file:
        assert "checkpoint/records" not in file
    Path("a").write_bytes(as_ildg("cfg2", "cfg10"))
    assert_same_run(run(on_files(files=["a", "cfg9"])), run(on_files("plain.h5")))


def test_a_run_does_not_measure_on_the_fields_that_it_saves():
    chain = {"configurations": ["cfg2", "run.r0.n1.nersc"], "save_every": 1}
    shutil.copy("cfg9", "run.r0.n1.nersc")
    with pytest.raises(InputError, match="saves its own fields"):
        run(two_levels("run.h5", chain=chain), overwrite=True)


@pytest.mark.parametrize("format", ["nersc", "ildg"])
def test_su2_fields_are_saved_measured_on_and_started_from(capsys, format):
    def su2(output, beta=2.3, **chain):
        lattice = {"size": [8, 4, 4, 4], "beta": beta, "colors": 2}
        return datasets(run(two_levels(output, lattice=lattice, level=None, chain=chain)))

    theirs = su2("su2.h5", **SAVING | {"measurements": 3, "save_format": format})
    ours = su2("again.h5", configurations="su2.r0.*")
    for name in ("plaquette/values", "polyakov/values"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-6)
    started = su2("start.h5", start=f"su2.r0.n3.{format}", thermalization=0, measurements=1)
    assert started["plaquette/values"] == pytest.approx(ours["plaquette/values"][0, 2], abs=1e-6)
    assert capsys.readouterr().err == ""
    su2("foreign.h5", beta=4.0, configurations=f"su2.r0.n3.{format}")
    assert "its links suit beta = 2." in capsys.readouterr().err
    with pytest.raises(InputError, match=r"chain\.start: cfg2: it holds an SU\(3\) field"):
        su2("wrong.h5", start="cfg2")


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
