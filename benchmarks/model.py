"""One rank of a large run, timed alone, with its messages counted instead of sent."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks import workload
from mlsim._lattice.decomposition import Extents
from mlsim._parallel import Buffers, Team


class Rehearsal(Team):
    """Rank 0 of `size` ranks. It packs and unpacks as ever, but gets its own links back."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size, self.messages, self.bytes = size, 0, 0

    def allgather(self, value: Any) -> list[Any]:
        return [value]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def exchange(self, outgoing: Buffers, incoming: Buffers) -> Any:
        sent = [data.reshape(-1) for data in outgoing.values()]
        received = [data.reshape(-1) for data in incoming.values()]
        size = sum(data.nbytes for data in sent)
        source = max(sent, key=len, default=None)

        def run() -> None:
            self.messages += len(sent)
            self.bytes += size
            for target in received:
                for start in range(0, len(target), len(source)):
                    target[start : start + len(source)] = source[: len(target) - start]

        return SimpleNamespace(run=run)


def rehearse(size: Extents, ranks: int, samples: int, rounds: int) -> dict[str, float]:
    """Return one rank's seconds, messages and bytes for a measurement."""
    team = Rehearsal(ranks)
    chain = workload.warm_chain(workload.parameters(size, (min(6, size[1] // 2),), samples), team)
    team.messages = team.bytes = 0
    timer = {"seconds": lambda: workload.seconds(lambda: workload.measure(chain))}
    counts = workload.medians(timer, rounds)
    return counts | {"messages": team.messages / rounds, "bytes": team.bytes / rounds}
