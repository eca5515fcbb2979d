"""Runs on several ranks, inside one MPI job."""

import threading
import time
from contextlib import contextmanager

import pytest

import mlsim
from mlsim._parallel import world
from mlsim._simulation import hosts, timetable
from mlsim._simulation.loop import simulate
from mlsim._simulation.reporting import Reporter
from mlsim._simulation.stopping import Signals
from mlsim._storage import checkpoint
from mlsim._storage.sealed import fingerprint
from tests.simulation.runs import assert_same_run, run, run_steps, two_levels
from tests.storage.faults import full_disk

pytestmark = pytest.mark.mpi(min_size=8)


@pytest.fixture
def folder(tmp_path):
    return world().broadcast(tmp_path)


@contextmanager
def first(ranks):
    """Yield the team of the first ranks, or None on the others, which sleep meanwhile."""
    team = world().split(world().rank < ranks)
    yield team if world().rank < ranks else None
    world().barrier()
    team.free()


def test_a_run_continues_on_any_layout(folder, monkeypatch):
    def on(name, grid=None, slices=None):
        sections = {"lattice": {"size": [8, 4, 6, 4]}, "chain": {"replicas": 3, "measurements": 1}}
        return two_levels(folder / name, {"grid": grid, "slices": slices}, **sections)

    monkeypatch.setattr(checkpoint, "PART_BYTES", 1000)
    monkeypatch.setattr(timetable, "ROUND", 0)
    for ranks, grid, slices, steps in [
        (1, None, None, 1),
        (4, [1, 2, 1], 1, 4),
        (4, [1, 1, 1], 4, 1),
        (3, [1, 3, 1], 1, 1),
        (8, [1, 2, 1], 2, 2),
        (4, [2, 1, 2], 1, 1),
    ]:
        with first(ranks) as team:
            if team:
                assert run_steps(on("run.h5", grid, slices), steps, team)
    with first(3) as team:
        if team:
            run(on("run.h5", [1, 1, 1]), team)
    with first(1) as team:
        if team:
            assert_same_run(folder / "run.h5", run(on("whole.h5")))


def test_every_rank_count_gives_the_run_of_one_rank(folder, monkeypatch):
    monkeypatch.setattr(hosts, "own_cores", lambda: {world().rank})
    level = [{"thickness": [4, 6], "samples": 2}, {"thickness": 2, "samples": 8}]
    sections = {"lattice": {"size": [10, 14, 6, 10]}, "level": level, "chain": {"measurements": 1}}
    for ranks in range(1, world().size + 1):
        with first(ranks) as team:
            if team:
                output = run(two_levels(folder / f"{ranks}.h5", **sections), team)
                assert_same_run(output, folder / "1.h5")


def test_spare_ranks_sleep_and_a_signal_to_one_of_them_stops_the_run(folder):
    job = {"grid": [1, 1, 1], "slices": 1}
    parameters = two_levels(folder / "run.h5", job, chain={"measurements": 10**8})
    spare = not world().is_root
    with Signals() as signals:
        if world().rank == 5:
            threading.Timer(3, lambda: setattr(signals, "received", "SIGTERM")).start()
        wall, busy = time.monotonic(), time.process_time()
        with pytest.raises(mlsim.Stopped, match="SIGTERM"):
            simulate(parameters, world(), signals, Reporter(), time.time(), overwrite=False)
    assert not spare or time.process_time() - busy < 0.1 * (time.monotonic() - wall)


def test_a_failed_write_reaches_all_ranks_and_leaves_the_output_whole(folder):
    parameters = two_levels(folder / "run.h5", {"grid": [1, 1, 1]}, chain={"replicas": 2})
    with first(2) as team:
        if team:
            run_steps(parameters, 1, team)
            before = parameters.job.output.read_bytes()
            with full_disk(20_000), pytest.raises(mlsim.MlsimError, match="cannot write"):
                run(parameters, team)
            assert parameters.job.output.read_bytes() == before


def test_sub_communicators_make_runs_of_their_own(folder):
    from mpi4py import MPI

    with first(3) as team:
        part = world().rank // 2 if team else 2
        comm = MPI.COMM_WORLD.Split(part)
        if team:
            parameters = two_levels(
                folder / f"{part}.h5", level=None, chain={"measurements": 1 + part}
            )
            assert mlsim.run(parameters, comm=comm).measurements == 1 + part
        comm.Free()


def test_ranks_with_different_inputs_are_refused(folder):
    with pytest.raises(mlsim.InputError, match="different parameters"):
        mlsim.run(two_levels(folder / "run.h5", chain={"seed": world().rank}))


def test_nodes_that_see_different_outputs_do_not_continue(folder, monkeypatch):
    parameters = two_levels(folder / "run.h5", {"grid": [2, 1, 1]})
    with first(2) as team:
        if team:
            run_steps(parameters, 1, team)
            if team.rank == 1:
                stale = fingerprint(folder / "run.h5.previous")
                monkeypatch.setattr("mlsim._simulation.loop.fingerprint", lambda _: stale)
            with pytest.raises(mlsim.MlsimError, match="do not all see the same"):
                run(parameters, team)
