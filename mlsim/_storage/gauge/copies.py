"""Which of many stored fields are copies of one another, from a few links of each. Local.

Traces of closed loops are compared, so a copy may have another format, precision or gauge. Those at
the origin tell almost all fields apart. Only fields that agree there are read at more sites.
"""

from __future__ import annotations

import bisect
import itertools
import os
from collections.abc import Callable, Sequence
from functools import cache, reduce
from pathlib import Path

import numpy as np

from mlsim._storage.gauge.header import Header
from mlsim._storage.gauge.payload import transfer
from mlsim._storage.gauge.survey import GROUP_TOLERANCE

_TOLERANCE = 2 * GROUP_TOLERANCE  # a copy may have been rounded and reunitarised
_FURTHER_SITES = 16
_STRIDES = np.sqrt([2, 3, 5, 7])  # irrational, so that the sites spread evenly over any lattice
_STEPS = np.eye(4, dtype=int)

Link = Callable[[np.ndarray, int], np.ndarray]


def first_copies(fields: Sequence[tuple[Path, Header]]) -> list[int]:
    """Return for each field the index of the first that equals it, which may be its own.

    All have the same size and group. A field that cannot be read equals no other.
    """

    @cache
    def elsewhere(index: int) -> np.ndarray:
        return _sample(*fields[index], _elsewhere)

    firsts: list[int] = []
    at_origin = [_sample(*field, _at_origin) for field in fields]
    distinct: list[tuple[float, int]] = []  # sorted by their first trace
    for index, ours in enumerate(at_origin):
        low, high = (bisect.bisect(distinct, (ours[0] + s * _TOLERANCE,)) for s in (-1, 1))
        equal = (
            other
            for _, other in distinct[low:high]
            if _agree(ours, at_origin[other]) and _agree(elsewhere(index), elsewhere(other))
        )
        firsts.append(min(equal, default=index))
        if firsts[-1] == index and np.isfinite(ours[0]):
            bisect.insort(distinct, (ours[0], index))
    return firsts


@np.errstate(all="ignore")
def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return bool((abs(ours - theirs) <= _TOLERANCE).all())


@np.errstate(all="ignore")
def _sample(
    path: Path, header: Header, traces: Callable[[Link, Header], list[float]]
) -> np.ndarray:
    encoding = header.encoding

    @cache
    def record(number: int) -> np.ndarray:
        stored = encoding.empty(1)
        transfer(os.preadv, file.fileno(), header.offset, np.array([number]), stored)
        return encoding.decode(stored)[0]

    def link(site: np.ndarray, direction: int) -> np.ndarray:
        number, place = encoding.order.place(header.size, site, direction)
        return record(number)[place]

    try:
        with path.open("rb", buffering=0) as file:
            return np.array(traces(link, header)) / encoding.colors
    except OSError:
        return np.array([np.nan])


def _at_origin(link: Link, header: Header) -> list[float]:
    return _plaquettes(link, np.zeros(4, int))


def _elsewhere(link: Link, header: Header) -> list[float]:
    """A Polyakov line tells flat fields apart. It is divided by T, as its rounding errors add."""
    times = header.size[0]
    line = reduce(np.matmul, (link(t * _STEPS[0], 0) for t in range(times)))
    sites = (np.outer(np.arange(1, _FURTHER_SITES + 1), _STRIDES) % 1 * header.size).astype(int)
    return [abs(np.trace(line)) / times, *(p for site in sites for p in _plaquettes(link, site))]


def _plaquettes(link: Link, site: np.ndarray) -> list[float]:
    def path(mu: int, nu: int) -> np.ndarray:
        return link(site, mu) @ link(site + _STEPS[mu], nu)

    planes = itertools.combinations(range(4), 2)
    return [np.vdot(path(mu, nu), path(nu, mu)).real for mu, nu in planes]
