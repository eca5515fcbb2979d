"""The entry point: choose a command, and turn its outcome into an exit status.

A command is a module here with `add_arguments(parser)` and `execute(arguments, team)`. It is
imported only when chosen, and is called on all ranks. Nothing above `main` may import numpy.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from mlsim._errors import InputError, MlsimError
from mlsim._simulation.stopping import hold_signals, release_signals
from mlsim._version import __version__

if TYPE_CHECKING:
    from mlsim._parallel import Team

COMMANDS = {
    "run": "Run, or continue, a simulation.",
    "init": "Write a commented input file.",
    "plan": "Check an input; print the process grid, memory and estimated time.",
    "tune": "Find the level parameters.",
    "analyze": "Print means, errors and derived physics.",
    "gauge": "Inspect or convert a gauge file.",
}
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_OVERVIEW = """\
With no arguments, mlsim runs the built-in example and writes example.h5.
`mlsim INPUT` is short for `mlsim run INPUT`. `mlsim COMMAND --help` lists the options.
For several ranks, put `mpirun -n N` or `srun` in front.

exit status: 0 finished, 2 bad input, 75 stopped early with a checkpoint, 1 anything else"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on this rank, and return the exit status."""
    hold_signals()  # until a run can answer them with a checkpoint
    try:
        use_one_thread()
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # for ASCII locales
        from mlsim._parallel import world

        return _exit_status(list(sys.argv[1:] if argv is None else argv), world())
    finally:
        release_signals()


def _exit_status(words: list[str], team: Team) -> int:
    try:
        status = _dispatch(words, team)
        sys.stdout.flush()
        return status
    except MlsimError as error:
        if team.is_root:
            print(error, file=sys.stderr, flush=True)
        team.barrier()  # a launcher may kill rank 0, unheard, as soon as another rank fails
        return error.exit_status
    except BrokenPipeError:  # as in `mlsim analyze FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr, flush=True)
    except Exception:
        where = f"mlsim failed on rank {team.rank}:\n" if team.size > 1 else ""
        print(where + traceback.format_exc(), end="", file=sys.stderr, flush=True)
    team.abort(1)
    return 1


def use_one_thread() -> None:
    """Keep numerical libraries to one thread, unless the user has asked for a number."""
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, os.environ.get("OMP_NUM_THREADS", "1").split(",")[0] or "1")


def _dispatch(words: list[str], team: Team) -> int:
    from mlsim._simulation.launcher import check_launcher

    check_launcher(team)
    if not words:
        from mlsim._cli.run import run_example

        return run_example(team)
    try:
        with contextlib.redirect_stdout(sys.stdout if team.is_root else io.StringIO()):
            name, rest = _choose_command(words)
            command = importlib.import_module(f"mlsim._cli.{name}")
            parser = _Parser(prog=f"mlsim {name}", description=COMMANDS[name])
            command.add_arguments(parser)
            arguments = parser.parse_args(rest)
    except SystemExit:  # after --help or --version
        return 0
    if name != "run":
        release_signals()
    return command.execute(arguments, team)


def _choose_command(words: list[str]) -> tuple[str, list[str]]:
    first, *rest = words
    if first in COMMANDS:
        return first, rest
    if first in ("-h", "--help", "--version"):
        _overview().parse_args([first])
    is_file = Path(first).suffix or os.sep in first or os.path.lexists(first)
    if is_file or (first.startswith("-") and rest):
        return "run", words
    from mlsim._parameters.wording import closest, either

    guess = closest(first, [*COMMANDS, "--help", "--version"])
    mend = f"Did you mean `mlsim {guess}`?" if guess else f"Use {either(COMMANDS)}."
    raise InputError(f'mlsim: "{first}" is neither a command nor an input file. {mend}')


def _overview() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mlsim",
        description="The Luescher-Weisz multilevel algorithm for lattice gauge theory.",
        epilog=_OVERVIEW,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mlsim {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


class _Parser(argparse.ArgumentParser):
    """Reports a usage error like any other bad input: once, however many ranks there are."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        from mlsim._parameters.wording import closest

        arguments, unknown = super().parse_known_args(args, namespace)
        for word in unknown:
            guess = closest(word.partition("=")[0], self._option_string_actions)
            if guess and word.startswith("-"):
                raise InputError(f"{self.prog}: {word} is not an option. Did you mean {guess}?")
        return arguments, unknown

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{self.prog}: {message.rstrip('.')}. See `{self.prog} --help`.")
