"""`mlsim plan`: what a run would take. It writes nothing."""

from __future__ import annotations

import argparse
import math

from mlsim._cli.options import add_input, read_input
from mlsim._cli.phrases import describe_lattice, describe_layout
from mlsim._errors import InputError
from mlsim._input.durations import clock
from mlsim._lattice.decomposition import Block, Extents
from mlsim._multilevel.cost import link_updates
from mlsim._parallel import Team
from mlsim._parameters import Parameters
from mlsim._simulation import footprint
from mlsim._simulation.fields import Fields
from mlsim._simulation.hosts import SpareRanks, assign_ranks, check_memory, own_cores
from mlsim._simulation.layout import Layout
from mlsim._simulation.planner import choose_layout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument(
        "--ranks", type=int, metavar="N", help="plan for N ranks; default: as many as are running"
    )


def execute(arguments: argparse.Namespace, team: Team) -> int:
    ranks = team.size if arguments.ranks is None else arguments.ranks
    if ranks < 1:
        raise InputError(f"mlsim plan: --ranks {ranks} is not positive. Use 1 or more.")
    parameters = read_input(arguments, team)
    if ranks == team.size:
        layout, working = assign_ranks(parameters, team)
        SpareRanks(team, working).run(lambda workers: _plan(parameters, layout, workers))
    else:
        team.on_root(lambda: _plan(parameters, _layout_elsewhere(parameters, ranks), Team()))
    return 0


def _layout_elsewhere(parameters: Parameters, ranks: int) -> Layout:
    """Return the layout on nodes like this one, with a core for every rank."""
    limit, origin = footprint.node_limit()
    each = footprint.share(limit, min(ranks, len(own_cores())))
    layout = choose_layout(parameters, ranks, memory=each)
    check_memory(parameters, layout, 1, "this node", limit, origin)
    return layout


def _plan(parameters: Parameters, layout: Layout, team: Team) -> None:
    """Print the plan. `team` is either the run's working ranks or one that stands in for them."""
    measurements = team.on_root(lambda: _measurements(parameters))
    if team.is_root:
        print(f"{parameters.source}: {describe_lattice(parameters)}")
        _print(_counts(parameters, layout, measurements))

    from mlsim._simulation.duration import estimate_seconds  # imports numba

    members = team.split(team.rank // layout.partition.ranks)
    seconds = estimate_seconds(parameters, layout, measurements, members)
    if team.is_root:
        basis = "a short timing here"
        if members.size < layout.partition.ranks:
            basis = "a short timing of one rank here, and the model"
        hours = seconds * layout.ranks / 3600
        _print({"Estimated time": f"{clock(seconds)}, or {hours:.3g} core hours (from {basis})"})


def _measurements(parameters: Parameters) -> int:
    fields = Fields(parameters)
    fields.check_sources([0], stored_replicas=0)
    return fields.measurements


def _counts(parameters: Parameters, layout: Layout, measurements: int) -> dict[str, str]:
    offset, each = link_updates(parameters)
    total = layout.replicas * (offset + measurements * each)
    at_work = footprint.rank_bytes(parameters, layout)
    need = footprint.in_units(at_work)
    if at_work < footprint.SUMMARY_BYTES:
        need = (
            f"{footprint.in_units(footprint.SUMMARY_BYTES)} on rank 0 for the summary, else {need}"
        )
    nodes = math.ceil(layout.ranks / footprint.ranks_that_fit(parameters, layout))
    partition, notice = layout.partition, layout.spare_notice()
    block = _block(parameters, partition.grid)
    if partition.slice_grid:
        block = f"{_block(parameters, partition.slice_grid)} in those slices, else {block}"
    return {
        "Ranks": describe_layout(parameters, layout),
        **({"Spare ranks": notice} if notice else {}),
        "Block per rank": block,
        "Efficiency": f"{100 * layout.efficiency:.0f} % of one rank's speed on each (a model)",
        "Memory per rank": need + (f" (it takes {nodes} nodes like this one)" if nodes > 1 else ""),
        "Measurements": f"{measurements} per replica, "
        f"{footprint.in_units(footprint.results_bytes(parameters, measurements))} of results",
        "Link updates": f"{total:.3g} in all, {each:.3g} per measurement",
    }


def _block(parameters: Parameters, grid: Extents) -> str:
    size = parameters.lattice.size
    largest, smallest = (Block(size, grid, rank).shape for rank in (0, math.prod(grid) - 1))
    return ("" if largest == smallest else "up to ") + " x ".join(map(str, largest))


def _print(rows: dict[str, str]) -> None:
    for name, text in rows.items():
        print(f"{name + ':':17}{text}", flush=True)
