"""Whether standard output ends on a terminal. Local.

A rank cannot tell from its own output: MPICH gives it a pipe even on a terminal, and Open MPI a
pseudo-terminal even in a batch job. What counts is the output of mpirun, which Linux shows.
"""

from __future__ import annotations

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import psutil

_LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun")
_GO_BETWEENS = ("hydra_pmi_proxy", "prte")


def terminal_width() -> int | None:
    """Return the columns of the terminal that shows standard output, or None if none does."""
    if os.environ.get("TERM", "dumb") == "dumb":
        return None
    if "OMPI_COMM_WORLD_SIZE" not in os.environ and "PMI_SIZE" not in os.environ:
        return shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    with suppress(OSError, psutil.Error):
        for process in psutil.Process().parents():
            if process.name().startswith(_LAUNCHERS):
                return _width(Path(f"/proc/{process.pid}/fd/1").readlink())
            if process.name() not in _GO_BETWEENS:  # a wrapper, which may redirect the output
                break
    return None


def _width(device: Path) -> int | None:
    if not str(device).startswith(("/dev/pts/", "/dev/tty")):
        return None
    descriptor = os.open(device, os.O_WRONLY | os.O_NOCTTY)
    try:
        return os.get_terminal_size(descriptor).columns or 80
    finally:
        os.close(descriptor)
