"""One rank of a large run, timed alone, with its messages copied and counted instead of sent."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np

from mlsim._parallel import Compiled, Messages, Team

ADDRESS = numba.types.CPointer(numba.int64)


@numba.extending.intrinsic
def _words(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(ADDRESS))

    return ADDRESS(address), emit


@numba.cfunc(numba.int32(numba.int32, ADDRESS))
def _start(count: int, table: Any) -> int:
    """Count the call in `table[0]`. Then come the target, the source and the words of each copy."""
    table[0] += 1
    for k in range(count):
        target, source = _words(table[3 * k + 1]), _words(table[3 * k + 2])
        for word in range(table[3 * k + 3]):
            target[word] = source[word]
    return 0


@numba.cfunc(numba.int32(numba.int32, ADDRESS, numba.types.CPointer(numba.int32), ADDRESS))
def _test(count: int, table: Any, done: Any, statuses: Any) -> int:
    done[0] = 1
    return 0


class Echo:
    """An exchange that fills what is to be received with copies of the longest message sent."""

    def __init__(self, outgoing: Messages, incoming: Messages) -> None:
        sent, received = [a for _, a in outgoing], [a for _, a in incoming]
        self._arrays = sent, received
        self.messages, self.bytes = len(sent), sum(a.nbytes for a in sent)
        source = max(sent, key=lambda a: a.nbytes, default=None)
        copies = [
            (
                target.ctypes.data + at,
                source.ctypes.data,
                min(source.nbytes, target.nbytes - at) // 8,
            )
            for target in (received if sent else ())
            for at in range(0, target.nbytes, source.nbytes)
        ]
        self.table = np.array([0, *np.ravel(copies)], np.int64)

    def run(self) -> None:
        _start.ctypes(len(self.table) // 3, self.table.ctypes.data_as(_start.ctypes.argtypes[1]))

    def compiled(self) -> Compiled:
        table = self.table.ctypes.data
        return Compiled(len(self.table) // 3, table, table, _start.address, _test.address)


class Rehearsal(Team):
    """Rank 0 of `size` ranks. It packs and unpacks as ever, but gets its own links back."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        self._exchanges: list[tuple[int, int, np.ndarray]] = []

    def allgather(self, value: Any) -> list[Any]:
        return [value]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def exchange(self, outgoing: Messages, incoming: Messages) -> Any:
        echo = Echo(outgoing, incoming)
        self._exchanges.append((echo.messages, echo.bytes, echo.table))
        return echo

    def traffic(self) -> np.ndarray:
        """Return the messages and the bytes sent so far."""
        return sum(table[0] * np.array([n, size]) for n, size, table in self._exchanges)
