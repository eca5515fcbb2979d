"""The SLURM templates, under stand-ins for sbatch, srun and scontrol."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import OPEN_MPI_SETTINGS, launcher, write_input
from tests.simulation.runs import TWO_LEVELS, assert_same_run, measured, run, two_levels

JOBS = Path(__file__).parents[2] / "jobs"

# Runs the job at once, from a copy of the script as SLURM does, and again if it is requeued.
SBATCH = """
echo "$*" >>submitted
while [[ $1 == -* ]]; do shift; done
copy=$(mktemp -p .) && cp "$1" "$copy" && shift
for start in 0 1 2 3 4; do
    SLURM_JOB_ID=1 SLURM_RESTART_COUNT=$start bash "$copy" "$@"
    status=$?
    (($(cat requeued 2>/dev/null | wc -l) > start)) || exit $status
done
"""
SRUN = 'while [[ $1 == -* ]]; do shift; done; exec $LAUNCH "$@"'
# The first two starts end a minute ago, so mlsim stops after its first round.
SCONTROL = """
[[ $1 == requeue ]] && echo "$2" >>requeued && exit
end=$(($(date +%s) + (SLURM_RESTART_COUNT < 2 ? -60 : 86400)))
echo "   JobState=${STATE:-RUNNING} Reason=None"
echo "   Requeue=${REQUEUE:-1} Restarts=$SLURM_RESTART_COUNT"
echo "   StartTime=0 EndTime=$end Deadline=N/A"
"""
ONCE = "((SLURM_RESTART_COUNT > 0)) && exit 0; "
ECHO = 'printf "%s\\n" "$@"'


@pytest.fixture
def sbatch(tmp_path):
    def submit(script, *arguments, env=None, **stand_ins):
        tools = tmp_path / "bin"
        tools.mkdir(exist_ok=True)
        defaults = {"sbatch": SBATCH, "srun": SRUN, "scontrol": SCONTROL}
        for name, body in (
            defaults | {"python": f'exec "{sys.executable}" "$@"'} | stand_ins
        ).items():
            (tools / name).write_text(f"#!/bin/bash\n{body}\n")
            (tools / name).chmod(0o755)
        path = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
        return subprocess.run(
            [tools / "sbatch", JOBS / script, *arguments],
            cwd=tmp_path,
            env=os.environ | OPEN_MPI_SETTINGS | path | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )

    return submit


def submitted(folder):
    return (folder / "submitted").read_text().splitlines()


def requeued(folder):
    return (folder / "requeued").read_text().split() if (folder / "requeued").exists() else []


def test_the_single_node_job_runs_an_input_on_several_ranks(sbatch, tmp_path):
    write_input(tmp_path / "my run é.toml")
    options = ["--set", "chain.measurements=3", "--set", "job.grid=[2, 1, 1]"]
    job = sbatch(
        "single-node.sbatch", "my run é.toml", *options, env={"LAUNCH": " ".join(launcher(2))}
    )
    assert job.returncode == 0, job.stderr
    assert job.stdout.count("Running on 2 ranks") == 1
    assert measured(tmp_path / "my run é.h5") == 3


def test_the_production_job_requeues_itself_until_the_run_is_done(sbatch, tmp_path):
    write_input(tmp_path / "b 5.7.toml", **TWO_LEVELS, job={"checkpoint_every": 0})
    job = sbatch("production.sbatch", "b 5.7.toml", env={"SLURM_JOB_END_TIME": "1"})
    assert job.returncode == 0, job.stderr
    assert job.stderr.count("Stopped by the end of the SLURM allocation") == 2
    assert (len(submitted(tmp_path)), requeued(tmp_path)) == (1, ["1", "1"])
    assert_same_run(tmp_path / "b 5.7.h5", run(two_levels(tmp_path / "whole.h5")))


@pytest.mark.parametrize(
    ("python", "options", "status"),
    [
        ("exit 1", [], 1),
        ("exit 2", [], 2),
        ("touch a.h5.stopped; exit 75", [], 75),
        ("exit 75", ["--overwrite"], 2),
    ],
)
def test_a_failure_or_a_stop_file_ends_the_chain_of_jobs(sbatch, tmp_path, python, options, status):
    assert sbatch("production.sbatch", "a.toml", *options, python=python).returncode == status
    assert (len(submitted(tmp_path)), requeued(tmp_path)) == (1, [])


@pytest.mark.parametrize("state", ["PENDING", "COMPLETING", "CANCELLED"])
def test_a_job_that_slurm_has_requeued_or_cancelled_adds_no_other(sbatch, tmp_path, state):
    job = sbatch("production.sbatch", "a.toml", python="exit 75", env={"STATE": state})
    assert (job.returncode, len(submitted(tmp_path)), requeued(tmp_path)) == (75, 1, [])


def test_a_job_that_may_not_be_requeued_says_so_at_its_start_and_its_end(sbatch):
    job = sbatch("production.sbatch", "a.toml", python="exit 75", env={"REQUEUE": "0"})
    assert (job.returncode, job.stderr.count("not be requeued")) == (75, 2)


def test_a_task_of_an_array_requeues_only_itself(sbatch, tmp_path):
    array = {"SLURM_ARRAY_JOB_ID": "1", "SLURM_ARRAY_TASK_ID": "0"}
    assert sbatch("production.sbatch", "a.toml", python=ONCE + "exit 75", env=array).returncode == 0
    assert requeued(tmp_path) == ["1_0"]


@pytest.mark.parametrize(
    "python",
    [
        "kill -USR1 $$",
        "trap 'exit 75' USR1; kill -USR2 $PPID; for _ in {1..999}; do sleep 0.1; done",
    ],
    ids=["to ranks that are starting", "to the shell"],
)
def test_a_warning_that_misses_the_run_still_leads_to_one_more_start(sbatch, tmp_path, python):
    assert sbatch("production.sbatch", "a.toml", python=ONCE + python).returncode == 0
    assert requeued(tmp_path) == ["1"]


def test_a_controller_that_does_not_answer_is_asked_again(sbatch, tmp_path):
    stand_ins = {"scontrol": f"[[ -e back ]] || exit 1; {SCONTROL}", "sleep": "touch back"}
    assert (
        sbatch("production.sbatch", "a.toml", python=ONCE + "exit 75", **stand_ins).returncode == 0
    )
    assert requeued(tmp_path) == ["1"]


def test_the_array_gives_each_of_the_papers_inputs_one_task(sbatch, tmp_path):
    (tmp_path / "examples/paper").mkdir(parents=True)
    for name in ("T06", "T08"):
        (tmp_path / f"examples/paper/{name}.toml").touch()
    jobs = [
        sbatch("table1-array.sbatch", env={"SLURM_ARRAY_TASK_ID": task}, python=ECHO)
        for task in "012"
    ]
    assert [job.returncode for job in jobs] == [0, 0, 0]
    assert jobs[0].stdout.split() == ["-m", "mlsim", "run", "examples/paper/T06.toml"]
    assert jobs[1].stdout.split()[-1] == "examples/paper/T08.toml"
    assert "nothing to do" in jobs[2].stdout


def test_the_scaling_job_hands_the_benchmark_its_ranks_and_launcher(sbatch):
    assert sbatch("scaling.sbatch", "1", "2", python=ECHO).stdout.splitlines() == [
        *("-m", "benchmarks.scaling", "--ranks", "1", "2"),
        *("--launcher", "srun -n {ranks}", "--output", "scaling-1"),
    ]
