"""The way of a checkpoint to rank 0, which writes it: one bounded message at a time."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from mlsim._errors import MlsimError
from mlsim._parallel import Team
from mlsim._storage.checkpoint import Part


def funnel(
    messages: Iterator[list[Part]],
    world: Team,
    group_size: int,
    write: Callable[[Iterable[Part]], None],
) -> None:
    """Call `write` on rank 0 with the parts of all ranks; all get its `MlsimError`. Collective.

    The ranks of a group are heard in turn, so making a message may be collective in the group.
    """

    def parts() -> Iterator[Part]:
        for first in range(0, world.size, group_size):
            ended = False
            while not ended:
                for rank in range(first, first + group_size):
                    message = world.receive(rank) if rank else next(messages, None)
                    ended = message is None
                    yield from message or ()

    with world.together():
        if world.is_root:
            incoming = parts()
            try:
                write(incoming)
            except MlsimError:
                deque(incoming, maxlen=0)  # the others wait until they are heard
                raise
        else:
            for message in itertools.chain(messages, [None]):
                world.send(message, 0)
