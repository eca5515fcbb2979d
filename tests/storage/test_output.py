import errno
import os
from pathlib import Path

import h5py
import pytest

from mlsim import InputError, MlsimError
from mlsim._storage import lock
from mlsim._storage.output import Output
from mlsim._storage.sealed import is_whole
from tests.simulation.runs import assert_same_run, measured, run, two_levels
from tests.storage.faults import flip_bit, full_disk


@pytest.fixture
def output(tmp_path):
    """A run of two measurements, whose previous file has one."""
    run(two_levels(tmp_path / "run.h5", chain={"measurements": 1}))
    return run(two_levels(tmp_path / "run.h5"))


def longer(output):
    return two_levels(output, chain={"measurements": 3})


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def flip(path):
    flip_bit(path, path.stat().st_size // 2)


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("damage", [truncate, flip])
def test_a_damaged_output_falls_back_to_the_one_before_and_says_so(output, capsys, damage):
    damage(output)
    damaged = output.read_bytes()
    run(longer(output))
    assert "run.h5 is damaged" in capsys.readouterr().err
    assert Path(f"{output}.damaged").read_bytes() == damaged
    assert is_whole(Path(f"{output}.previous"))
    assert_same_run(output, run(longer(output.with_name("whole.h5"))))


def test_with_both_files_damaged_nothing_is_replaced(output):
    flip(output)
    truncate(Path(f"{output}.previous"))
    before = {path: path.read_bytes() for path in output.parent.iterdir()}
    with pytest.raises(InputError, match=r"damaged.*--overwrite"):
        run(longer(output))
    assert {path: path.read_bytes() for path in output.parent.iterdir()} == before


def test_a_foreign_file_is_not_replaced(tmp_path):
    (tmp_path / "notes").write_text("three weeks of notes")
    h5py.File(tmp_path / "other.h5", "w").close()
    for path in list(tmp_path.iterdir()):
        before = path.read_bytes()
        with pytest.raises(InputError, match="not a file of mlsim"):
            run(two_levels(path))
        assert path.read_bytes() == before


def test_results_that_do_not_fit_the_checkpoint_are_refused(output):
    with h5py.File(output, "r+") as file:
        del file["checkpoint/replicas/0"]
    with pytest.raises(InputError, match="has been edited"):
        run(longer(output))


def test_a_newer_format_is_refused(output):
    with h5py.File(output, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        run(longer(output))


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99999])
def test_a_full_disk_leaves_the_earlier_state_whole(output, share):
    before = output.read_bytes()
    with (
        full_disk(int(share * len(before))),
        pytest.raises(MlsimError, match="cannot write") as end,
    ):
        run(longer(output))
    assert end.value.exit_status == 1
    assert output.read_bytes() == before
    assert {path.name for path in output.parent.iterdir()} == {"run.h5", "run.h5.previous"}
    assert measured(run(longer(output))) == 3


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_write_that_fails_late_leaves_the_earlier_state_whole(output, monkeypatch, call):
    before, writer = output.read_bytes(), Output(output)
    monkeypatch.setattr(os, call, failing(errno.EDQUOT))
    with pytest.raises(MlsimError, match="quota"), writer.rewrite():
        pass
    writer.close()
    assert output.read_bytes() == before


def test_the_file_before_is_kept_without_hard_links_and_behind_a_symbolic_link(output, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    link = output.with_name("link.h5")
    link.symlink_to(output)
    run(longer(link))
    assert link.is_symlink()
    assert (measured(output), measured(f"{output}.previous")) == (3, 2)


def test_a_second_run_on_one_output_is_refused(output, monkeypatch):
    monkeypatch.setattr(lock, "DYING", 0)
    first = Output(output)
    with pytest.raises(InputError, match=f"in use by another run .*process {os.getpid()}"):
        run(longer(output), overwrite=True)
    first.close()


def test_a_run_that_has_lost_its_lock_does_not_write(output, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT", 1000)
    before, sleeper = output.read_bytes(), Output(output)
    with pytest.raises(MlsimError, match="process 1 on node2"), sleeper.rewrite():
        Path(f"{output}.lock").write_text("process 1 on node2\nsignature\n0\n")
    sleeper.close()
    assert output.read_bytes() == before
