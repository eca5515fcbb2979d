"""The only place that knows about MPI.

A `Team` is a set of ranks. Its methods are collective unless they say otherwise. With no MPI
library there is one team of one rank.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from mlsim._errors import MlsimError

T = TypeVar("T")
Buffers = Mapping[int, np.ndarray]


@cache
def _mpi() -> ModuleType | None:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI


def world() -> Team:
    """Return the team of all ranks."""
    mpi = _mpi()
    return Team(mpi.COMM_WORLD if mpi else None)


def library() -> str:
    """Return the name and version of the MPI library. Not collective."""
    mpi = _mpi()
    if mpi is None:
        return "none was found"
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


class Team:
    """The ranks of an mpi4py communicator; `Team()` is this process alone."""

    def __init__(self, comm: Any = None) -> None:
        self._comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.is_root = self.rank == 0

    def broadcast(self, value: T) -> T:
        """Return rank 0's `value`."""
        return value if self.size == 1 else self._comm.bcast(value)

    def allgather(self, value: T) -> list[T]:
        """Return every rank's `value`, in the order of the ranks."""
        return [value] if self.size == 1 else self._comm.allgather(value)

    def gather(self, value: T) -> list[T]:
        """Return every rank's `value` on rank 0, and an empty list elsewhere."""
        return [value] if self.size == 1 else self._comm.gather(value) or []

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Return the sum of `values` over the ranks."""
        if self.size == 1:
            return values
        total = np.empty(values.shape, values.dtype)
        self._comm.Allreduce(np.ascontiguousarray(values), total)
        return total

    def any(self, flag: bool) -> bool:
        """Return whether `flag` is set on any rank."""
        return flag if self.size == 1 else bool(self.sum(np.array([flag], np.int32))[0])

    def barrier(self) -> None:
        """Wait for all ranks."""
        if self.size > 1:
            self._comm.Barrier()

    def split(self, group: int) -> Team:
        """Return the team of the ranks that name the same `group`."""
        return Team() if self.size == 1 else Team(self._comm.Split(group, self.rank))

    def free(self) -> None:
        """Give up a team that `split` made: MPI has only so many communicators."""
        if self._comm is not None:
            self._comm.Free()

    def send(self, value: object, rank: int) -> None:
        """Hand `value` to `rank`, and wait until it is asked for. Not collective."""
        self._comm.ssend(value, rank)

    def receive(self, rank: int) -> Any:
        """Return what `rank` sends. Not collective."""
        return self._comm.recv(source=rank)

    def exchange(self, outgoing: Buffers, incoming: Buffers) -> Exchange:
        """Prepare messages between contiguous arrays, keyed by the other rank. Not collective."""
        requests = [self._comm.Recv_init(data, rank, 1) for rank, data in incoming.items()]
        requests += [self._comm.Send_init(data, rank, 1) for rank, data in outgoing.items()]
        return Exchange(requests)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on all ranks an `MlsimError` that any raises. The body must not be collective."""
        failure = None
        try:
            yield
        except MlsimError as error:
            failure = error
        for first in filter(None, self.allgather(failure)):
            raise first

    def on_root(self, function: Callable[[], T]) -> T:
        """Call `function` on rank 0; all ranks get its result or its `MlsimError`."""
        result: Any = None
        with self.together():
            if self.is_root:
                result = function()
        return self.broadcast(result)

    def abort(self, status: int) -> None:
        """End all ranks of a team of several. Not collective."""
        if self.size > 1:
            self._comm.Abort(status)


class Exchange:
    """A fixed set of messages, held as persistent requests."""

    def __init__(self, requests: list[Any]) -> None:
        self._requests = requests

    def run(self) -> None:
        """Send and receive every message once."""
        if self._requests:
            self._requests[0].Startall(self._requests)
            self._requests[0].Waitall(self._requests)

    def __del__(self) -> None:
        for request in self._requests:
            request.free()
