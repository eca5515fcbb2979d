"""The way of a checkpoint to rank 0, which writes it: one bounded message at a time."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from mlsim._errors import MlsimError
from mlsim._parallel import Team
from mlsim._storage.checkpoint import Part


def gather_checkpoint(
    own: Iterator[Part], world: Team, team_size: int, write: Callable[[Iterable[Part]], None]
) -> None:
    """Call `write` on rank 0 with the parts of all ranks; all get its `MlsimError`. Collective.

    The ranks of a replica team are heard in turn, so that neighbouring parts arrive together.
    """

    def parts() -> Iterator[Part]:
        for first in range(0, world.size, team_size):
            senders = deque(range(first, first + team_size))
            while senders:
                rank = senders.popleft()
                if part := world.receive(rank) if rank else next(own, None):
                    senders.append(rank)
                    yield part

    with world.together():
        if world.is_root:
            incoming = parts()
            try:
                write(incoming)
            except MlsimError:
                deque(incoming, maxlen=0)  # the others wait until they are heard
                raise
        else:
            for part in itertools.chain(own, [None]):
                world.send(part, 0)
