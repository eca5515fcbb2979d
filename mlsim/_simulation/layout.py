"""How the ranks of a job are shared out: over replicas, time-slices and spatial blocks. Local."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mlsim._multilevel.partition import Partition


@dataclass(frozen=True)
class Layout:
    """`teams` teams of consecutive ranks, each shared out as `partition`, for `replicas` chains.

    Replica r belongs to team r mod `teams`; a team with several replicas takes them in turn.
    """

    teams: int
    partition: Partition
    replicas: int
    spare: int = 0  # ranks that only wait
    efficiency: float = 1.0  # of the working ranks against one rank, by the model of `speed`
    crowded: bool = False  # whether there are more ranks than cores

    @property
    def ranks(self) -> int:
        """The number of ranks that work."""
        return self.teams * self.partition.ranks

    @property
    def turns(self) -> int:
        """The largest number of replicas in a team."""
        return math.ceil(self.replicas / self.teams)

    def replicas_of(self, team: int) -> range:
        """Return the replicas of a team."""
        return range(team, self.replicas, self.teams)

    def spare_notice(self) -> str | None:
        """Return the line that tells of ranks that only wait, if there are any."""
        if not self.spare:
            return None
        cause = (
            "there are more ranks than cores"
            if self.crowded
            else "they would not make this input faster; more chain.replicas would use them"
        )
        verb = "waits" if self.spare == 1 else "wait"
        return f"{self.spare} of the {self.ranks + self.spare} ranks {verb} idle: {cause}."
