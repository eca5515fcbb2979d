"""Which processes carry out a command, and whether MPI is started for it.

MPI cannot start on many login nodes, and ends the process when it fails. So it is started only
for work that several ranks may share. Without it, a launcher's first process works alone.
"""

from __future__ import annotations

import sys

from mlsim._parallel import Team, world
from mlsim._simulation.launcher import check_launcher, is_first_copy, several_copies


class Ranks:
    """The `team` of this process: at first itself alone, unless its program has started MPI."""

    def __init__(self) -> None:
        mpi = sys.modules.get("mpi4py.MPI")
        self.team = world() if mpi and mpi.Is_initialized() else Team()

    @property
    def idle(self) -> bool:
        """Whether this process leaves the work, the words and the exit status to another."""
        return self.team.size == 1 and not is_first_copy()

    @property
    def speaks(self) -> bool:
        """Whether this is the one process that prints."""
        return self.team.is_root and not self.idle

    def start_mpi_for(self, command: str, words: list[str]) -> None:
        """Make the team all ranks, if the command can use them. Collective in that case."""
        several = several_copies()
        if command in ("run", "tune"):
            needed = several is not False  # only MPI can see a launcher that is not known here
        else:
            needed = bool(several) and (command == "plan" or words[:2] == ["gauge", "convert"])
        if command and needed:
            self.team = world()
            check_launcher(self.team)
