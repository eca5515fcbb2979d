"""The run loop. Collective.

The groups of ranks work on their own for a round of about a second. Then all report to rank 0,
which decides whether to write the output and whether to go on.
"""

from __future__ import annotations

import sys
import time
import traceback
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from mlsim._errors import InputError, MlsimError
from mlsim._parallel import Team, world
from mlsim._parameters import Parameters
from mlsim._simulation.funnel import funnel
from mlsim._simulation.keeper import Keeper, Outset
from mlsim._simulation.launcher import check_launcher
from mlsim._simulation.layout import Layout, choose_layout
from mlsim._simulation.memory import check_memory
from mlsim._simulation.reporting import Reporter
from mlsim._simulation.stopping import Signals
from mlsim._storage.sealed import fingerprint

if TYPE_CHECKING:
    from mlsim._analysis.results import Results


def run(parameters: Parameters, comm: Any = None, *, overwrite: bool = False) -> Results:
    """Run a simulation, or continue the one in ``parameters.job.output``. Collective.

    Parameters
    ----------
    parameters
        The input, the same on all ranks. ``job.walltime`` counts from this call.
    comm
        An mpi4py communicator; by default all ranks.
    overwrite
        Start afresh, and replace an existing output.

    Returns
    -------
    Results
        All measurements in the output, on every rank.

    Raises
    ------
    InputError
        If the input does not fit the ranks, the memory or the existing output.
    Stopped
        After a signal, a stop file or a time limit, once the checkpoint is written.
    MlsimError
        If the output cannot be written.

    Notes
    -----
    These errors are raised on all ranks. With several ranks, any other exception is printed and
    aborts the MPI job, since the other ranks would wait for ever.
    """
    from mlsim._analysis.results import load

    if comm is None:
        check_launcher(world())
    team = (world() if comm is None else Team(comm)).split(0)  # apart from the caller's messages
    try:
        if team.any(not isinstance(parameters, Parameters)):
            raise InputError("mlsim.run takes Parameters: use mlsim.Parameters.from_file(path).")
        if team.any(team.broadcast(parameters) != parameters):
            raise InputError(
                f"{parameters.source}: the ranks have different parameters. Give all the same, "
                "or give each run a communicator of its own."
            )
        with Signals() as signals:
            simulate(parameters, team, signals, Reporter(), time.time(), overwrite)
        return team.on_root(lambda: load(parameters.job.output))
    except MlsimError:
        raise
    except BaseException:
        if team.size > 1:
            print(f"mlsim failed on rank {team.rank}:", traceback.format_exc(), file=sys.stderr)
            team.abort(1)
        raise
    finally:
        team.free()


def simulate(
    parameters: Parameters,
    team: Team,
    signals: Signals,
    reporter: Reporter,
    started: float,
    overwrite: bool,
) -> None:
    """Bring the output to its number of measurements. `started` is the job's first `time.time`."""
    layout = choose_layout(parameters, team.size)
    check_memory(parameters, layout, team)
    keeper: Any = None  # on rank 0 alone
    with ExitStack() as cleanup:
        with team.together():
            if team.is_root:
                keeper = Keeper(parameters, layout, reporter, started)
                cleanup.callback(keeper.output.close)
        outset = team.on_root(lambda: keeper.open(overwrite))
        if outset.stored and len(set(team.allgather(fingerprint(outset.stored)))) > 1:
            raise MlsimError(
                f"the nodes do not all see the same {parameters.job.output}. Keep it on a shared "
                "file system; if it is on one, wait a minute for their caches and try again."
            )
        if not outset.finished:
            _work(parameters, layout, outset, team, signals, keeper)


def _work(
    parameters: Parameters,
    layout: Layout,
    outset: Outset,
    team: Team,
    signals: Signals,
    keeper: Any,
) -> None:
    from mlsim._simulation.group import Group  # imports numba, which bad input need not wait for

    number = team.rank // layout.group_size
    with ExitStack() as cleanup:
        members = team.split(number)
        cleanup.callback(members.free)
        with team.together():
            group = Group(parameters, outset.fields, layout, number, members, outset.stored)
        worked = False
        while True:
            reports = team.gather(group.report(signals))
            verdict = team.broadcast(keeper and keeper.judge(reports, worked))
            if verdict.write:
                funnel(group.snapshots(), team, layout.group_size, keeper and keeper.write)
            if verdict.error:
                raise verdict.error
            if verdict.finished:
                return
            seconds, until_measurement = team.broadcast(keeper and keeper.next_round())
            group.work(seconds, signals, until_measurement)
            worked = True
