"""`mlsim tune`: find the level parameters, and write an input with them."""

from __future__ import annotations

import argparse
import math
import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mlsim._cli.phrases import describe_lattice, warn
from mlsim._errors import InputError, MlsimError
from mlsim._input.durations import clock, parse_duration
from mlsim._lattice.decomposition import Extents
from mlsim._parallel import Team
from mlsim._parameters import Level, Parameters
from mlsim._parameters.text import read_text
from mlsim._simulation.fields import Fields
from mlsim._simulation.hosts import SpareRanks, assign_ranks
from mlsim._tuning.rewrite import rewritten
from mlsim._tuning.scheme import Scheme
from mlsim._tuning.target import MOST_FIELDS, hardest_loop, starting_keys

_THERMALIZATION_SHARE = 0.25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="the input file; its levels are ignored")
    parser.add_argument("--output", required=True, metavar="TUNED.toml", help="the input to write")
    parser.add_argument(
        "--budget", default="10m", metavar="DURATION", help="the time to spend (default: 10m)"
    )
    parser.add_argument(
        "--error",
        type=float,
        default=0.01,
        metavar="RELATIVE",
        help="the relative error to estimate the time for (default: 0.01)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing TUNED.toml")


def execute(arguments: argparse.Namespace, team: Team) -> int:
    seconds, output = _budget(arguments.budget), Path(arguments.output)
    if not 0 < arguments.error < 1:
        raise InputError(f"--error {arguments.error}: not between 0 and 1. Write 0.01 for 1 %.")
    given = team.on_root(lambda: Parameters.from_file(arguments.input))
    keys = starting_keys(given)
    parameters = Scheme.of(given, keys).applied(given) or given
    text = team.on_root(lambda: read_text(Path(arguments.input)))
    trial = _typical_trial(parameters, team.size)
    team.on_root(lambda: _check_output(output, arguments.overwrite))
    fields = team.on_root(lambda: _checked_fields(parameters))

    def say(line: str) -> None:
        if team.is_root:
            print(line, flush=True)

    layout, working = assign_ranks(trial, team, MOST_FIELDS)
    if notice := layout.spare_notice():
        say(notice)
    found: list[Scheme] = []

    def search(workers: Team) -> None:
        grid = layout.partition.grid
        found.append(_tune(parameters, fields, workers, grid, seconds, arguments.error, say))

    SpareRanks(team, working).run(search)
    team.on_root(lambda: _write(output, rewritten(text, _for_input(found[0], given, say))))
    say(f"Wrote {output}. Start it with `mlsim run {output}`.")
    return 0


def _tune(
    parameters: Parameters,
    fields: Fields,
    team: Team,
    grid: Extents,
    seconds: float,
    error: float,
    say: Callable[[str], None],
) -> Scheme:
    # These import numba, which bad input need not wait for.
    from mlsim._tuning.commentary import Commentary
    from mlsim._tuning.search import Search
    from mlsim._tuning.workbench import Budget, Workbench

    target = hardest_loop(parameters)
    commentary = Commentary(target, say)
    say(f"{parameters.source}: {describe_lattice(parameters)}")
    say(f"Tuning for {commentary.loop}, within {clock(seconds)}.")
    bench = Workbench(target, team, grid, Budget(seconds, team))
    updates = bench.thermalize(fields, _THERMALIZATION_SHARE, warn)
    say(f"Thermalized with {updates} updates.")
    search = Search(bench, parameters, commentary)
    scheme = search.run()
    commentary.conclusion(scheme, search.trials, error, team.size)
    if search.skipped or search.trials.cut_short:
        say("The budget cut the search short. A larger --budget may find better parameters.")
    return search.completed(scheme)


def _for_input(scheme: Scheme, given: Parameters, say: Callable[[str], None]) -> Scheme:
    """Return `scheme` with all keys in which the tuned input differs from the `given` one."""
    scheme = replace(scheme, keys=starting_keys(given) + scheme.keys)
    tuned = scheme.applied(given)
    assert tuned
    if tuned.job.slices == given.job.slices:
        return scheme
    say("job.slices does not fit these levels, and is left out.")
    return replace(scheme, keys=(*scheme.keys, ("job", "slices", None)))


def _budget(text: str) -> float:
    try:
        seconds = parse_duration(text)
    except ValueError as error:
        raise InputError(f"--budget: {error}") from None
    if seconds <= 0:
        raise InputError(f"--budget {text}: that is no time at all. Use a duration such as 10m.")
    return seconds


def _typical_trial(parameters: Parameters, ranks: int) -> Parameters:
    """Return an input like those of the search: one chain, on job.grid if that takes all ranks."""
    target = hardest_loop(parameters)
    trial = Scheme("none", levels=(Level(),)).applied(target) or Scheme("none").applied(target)
    assert trial
    chain = trial.chain.model_copy(update={"replicas": 1})
    grid = parameters.job.grid if math.prod(parameters.job.grid or [0]) == ranks else None
    job = trial.job.model_copy(update={"grid": grid, "slices": None})
    return trial.model_copy(update={"chain": chain, "job": job})


def _checked_fields(parameters: Parameters) -> Fields:
    fields = Fields(parameters)
    fields.check_sources([0], stored_replicas=0)
    return fields


def _check_output(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"--output {path}: that is a folder. Name a file, such as tuned.toml.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it exists already. Choose another name, or add --overwrite.")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Choose a folder that you can write to."
        ) from None


def _write(path: Path, text: str) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise MlsimError(
            f"{path}: cannot be written: {error.strerror}. It would be:\n{text}"
        ) from None
