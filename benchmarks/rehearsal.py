"""One rank of a large run, timed alone, with its messages copied instead of sent."""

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
    """`table` has the target, the source and the words of each copy."""
    for k in range(count):
        target, source = _words(table[3 * k]), _words(table[3 * k + 1])
        for word in range(table[3 * k + 2]):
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
        self.table = np.array(copies, np.int64).ravel()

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

    def allgather(self, value: Any) -> list[Any]:
        return [value]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def any(self, flag: bool) -> bool:
        return flag

    def exchange(self, outgoing: Messages, incoming: Messages) -> Any:
        return Echo(outgoing, incoming)
