"""`mlsim init`: write the commented input of the built-in example."""

import argparse
from pathlib import Path

from mlsim._errors import InputError
from mlsim._parallel import Team
from mlsim._parameters.template import example_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a new file to write (default: standard output)"
    )


def execute(arguments: argparse.Namespace, team: Team) -> int:
    team.on_root(lambda: _write(arguments.file))
    return 0


def _write(name: str | None) -> None:
    if name in (None, "-"):
        print(example_text(), end="")
        return
    try:
        with Path(name).open("x", encoding="utf-8") as file:
            file.write(example_text())
    except FileExistsError:
        raise InputError(f"{name}: it exists already. Remove it, or choose another name.") from None
    except OSError as error:
        raise InputError(
            f"{name}: cannot be written: {error.strerror}. Choose a folder that you can write to."
        ) from None
    print(f"Wrote {name}. Edit it, then start it with `mlsim run`.")
