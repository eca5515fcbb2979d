"""Runs on several ranks, inside one MPI job."""

import time
from contextlib import contextmanager

import pytest

import mlsim
from mlsim._parallel import world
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
    from mpi4py import MPI

    team = world().split(world().rank < ranks)
    yield team if world().rank < ranks else None
    request = MPI.COMM_WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.02)
    team.free()


@pytest.mark.parametrize("replicas", [1, 4])
def test_a_run_continues_on_any_ranks_in_any_groups(folder, monkeypatch, replicas):
    monkeypatch.setattr(checkpoint, "PART_BYTES", 1000)
    sections = {"lattice": {"size": [8, 4, 6, 4]}, "chain": {"replicas": replicas}}
    for ranks, grid in [(4, None), (1, None), (3, [1, 3, 1]), (2, [1, 1, 2]), (6, [2, 3, 1])]:
        with first(ranks) as team:
            if team:
                job = {"grid": grid, "checkpoint_every": 0}
                assert run_steps(two_levels(folder / "run.h5", job, **sections), 3, team)
    with first(4 if replicas == 1 else 8) as team:
        if team:
            run(two_levels(folder / "run.h5", **sections), team)
    with first(1) as team:
        if team:
            whole = run(two_levels(folder / "whole.h5", **sections))
            assert_same_run(folder / "run.h5", whole)


def test_a_failed_write_reaches_all_ranks_and_leaves_the_output_whole(folder):
    parameters = two_levels(folder / "run.h5", chain={"replicas": 2})
    with first(4) as team:
        if team:
            run_steps(parameters, 1, team)
            before = parameters.job.output.read_bytes()
            with full_disk(20_000), pytest.raises(mlsim.MlsimError, match="cannot write"):
                run(parameters, team)
            assert parameters.job.output.read_bytes() == before


def test_sub_communicators_make_runs_of_their_own(folder):
    from mpi4py import MPI

    with first(2) as team:
        if team:
            parameters = two_levels(
                folder / f"{team.rank}.h5", chain={"measurements": 1 + team.rank}
            )
            assert mlsim.run(parameters, comm=MPI.COMM_SELF).measurements == 1 + team.rank


def test_ranks_with_different_inputs_are_refused(folder):
    with pytest.raises(mlsim.InputError, match="different parameters"):
        mlsim.run(two_levels(folder / "run.h5", chain={"seed": world().rank}))


def test_nodes_that_see_different_outputs_do_not_continue(folder, monkeypatch):
    with first(2) as team:
        if team:
            run_steps(two_levels(folder / "run.h5"), 1, team)
            if team.rank == 1:
                stale = fingerprint(folder / "run.h5.previous")
                monkeypatch.setattr("mlsim._simulation.run.fingerprint", lambda _: stale)
            with pytest.raises(mlsim.MlsimError, match="do not all see the same"):
                run(two_levels(folder / "run.h5"), team)
