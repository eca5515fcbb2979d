"""The arguments with which a command names its input."""

from __future__ import annotations

import argparse

from mlsim._parallel import Team
from mlsim._parameters import Parameters
from mlsim._simulation.scripted import require_observables


def add_input(parser: argparse.ArgumentParser) -> None:
    """Add INPUT and --set."""
    parser.add_argument("input", metavar="INPUT", help="the input file, in TOML")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="SECTION.KEY=VALUE",
        help="replace a setting of the input, as in chain.seed=2 or level.2.samples=8",
    )


def read_input(arguments: argparse.Namespace, team: Team, *more: str) -> Parameters:
    """Return the input with --set and `more` overrides, as rank 0 reads it. Collective."""
    parameters = team.on_root(
        lambda: Parameters.from_file(arguments.input, [*arguments.set, *more])
    )
    return require_observables(parameters)
