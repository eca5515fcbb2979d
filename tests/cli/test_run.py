"""`mlsim run` as users start it."""

import os
import signal
import sys

import pytest

from mlsim._cli import run as command
from mlsim._cli.main import main
from tests.helpers import make_parameters, run_mlsim, run_python, started_python, write_input
from tests.simulation.runs import TWO_LEVELS, datasets, measured

# A measurement that would take days.
ENDLESS = TWO_LEVELS | {"level": [{"thickness": 4, "samples": 10**9}]}

FAULT_ON_RANK_1 = """
import sys, mlsim, mlsim._chain, mlsim._cli.main, mlsim._parallel
if mlsim._parallel.world().rank == 1:
    mlsim._chain.Chain.advance = lambda chain: 1 / 0
"""


def test_a_run_is_continued_reprinted_and_overwritten_on_request(tmp_path, capsys):
    source, output = str(write_input(tmp_path / "a.toml")), tmp_path / "é 1.h5"

    def mlsim(*options):
        return main([source, "--output", str(output), *options]), *capsys.readouterr()

    assert mlsim()[0] == 0
    status, shown, _ = mlsim("--set", "chain.measurements=5")
    assert (status, measured(output)) == (0, 5)
    assert "from 2 of 5 measurements" in shown
    status, again, _ = mlsim()
    assert status == 0
    assert shown.endswith(again.partition("nothing left to measure.\n")[2])
    assert "<P*P>" in again
    status, _, complaint = mlsim("--set", "lattice.beta=6")
    assert (status, complaint.count("\n")) == (2, 1)
    assert complaint.startswith(source)
    assert (mlsim("--set", "lattice.beta=6", "--overwrite")[0], measured(output)) == (0, 2)


def test_the_example_writes_example_h5_and_a_second_call_reprints_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    small = make_parameters().to_toml().partition("[job]")[0]
    monkeypatch.setattr(command, "example_text", lambda: small)
    assert (main([]), main([]), measured("example.h5")) == (0, 0, 2)
    assert capsys.readouterr().out.count("<P*P>") == 2


@pytest.mark.parametrize(("name", "ranks"), [("SIGTERM", 1), ("SIGINT", 2), ("SIGUSR1", 2)])
def test_a_signal_to_the_launcher_stops_a_long_measurement_with_status_75(tmp_path, name, ranks):
    source = write_input(tmp_path / "a.toml", **ENDLESS)
    with started_python("-m", "mlsim", source, ranks=ranks) as process:
        assert any("elapsed" in line for line in process.stdout)
        process.send_signal(signal.Signals[name])
        complaint = process.communicate(timeout=180)[1]
    assert process.returncode == 75
    assert complaint.count(f"Stopped by {name}") == 1
    assert "checkpoint/replicas/0/sites/links" in datasets(tmp_path / "a.h5")


@pytest.mark.parametrize(
    "entry",
    ["sys.exit(mlsim._cli.main.main())", "mlsim.run(mlsim.Parameters.from_file(sys.argv[1]))"],
    ids=["command", "library"],
)
def test_an_exception_on_one_rank_ends_all_and_loses_nothing(tmp_path, entry):
    source = write_input(tmp_path / "a.toml")
    assert main([str(source)]) == 0
    write_input(source, chain={"measurements": 3})
    job = run_python("-c", FAULT_ON_RANK_1 + entry, source, ranks=2)
    assert job.returncode == 1
    assert "ZeroDivisionError" in job.stderr
    assert measured(tmp_path / "a.h5") == 2


def test_a_closed_log_does_not_end_the_run(tmp_path, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as log:
        monkeypatch.setattr(sys, "stdout", log)
        assert main([str(write_input(tmp_path / "a.toml"))]) == 0
    assert measured(tmp_path / "a.h5") == 2


def test_a_foreign_launcher_is_refused_before_anything_is_written(tmp_path):
    source = write_input(tmp_path / "a.toml")
    job = run_mlsim(source, env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"})
    assert job.returncode == 2
    assert "does not match the MPI library" in job.stderr
    assert list(tmp_path.iterdir()) == [source]
