"""The two lines of a slice with some links changed, each link averaged wherever that is exact."""

from __future__ import annotations

import functools
import operator
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mlsim._fields.field import Field, combination
from mlsim._fields.slice import Slice
from mlsim._observables.insertions.pieces import FAR, NEAR, PLANES, Term


class Change(NamedTuple):
    """A link of a slice, with clovers (two directions, and whether it is even) in front of it."""

    link: int
    clovers: tuple[tuple[str, str, bool], ...]
    averaged: bool


class Line(NamedTuple):
    """A line across a slice. `averaged` holds for the links that are not among the `changes`."""

    changes: tuple[Change, ...]
    averaged: bool


Lines = tuple[Line, ...]
"""A sum of lines."""


def grouped(terms: Sequence[Term], axes: str, adjacent: bool) -> list[tuple[Lines, Lines]]:
    """Return the near and far lines of a sum of terms, as few tensor products as can be.

    `axes` are the directions that x, y and z stand for. The lines are `adjacent` at r = 1.
    """
    pairs = [[_line(term, side, axes, adjacent) for side in (NEAR, FAR)] for term in terms]
    counts = Counter((side, pair[side]) for pair in pairs for side in (NEAR, FAR))
    groups: dict[tuple[int, Line], list[Line]] = {}
    for pair in pairs:
        shared = max((NEAR, FAR), key=lambda side: counts[side, pair[side]])
        groups.setdefault((shared, pair[shared]), []).append(pair[1 - shared])
    return [
        ((line,), tuple(others)) if side == NEAR else (tuple(others), (line,))
        for (side, line), others in groups.items()
    ]


def _line(term: Term, side: int, axes: str, adjacent: bool) -> Line:
    """Leave plain the links that an electric clover contains, and one of two neighbours."""
    averaged, turn = side == FAR or not adjacent, str.maketrans("xyz"[: len(axes)], axes)
    changes = []
    for link in sorted({link for link, _ in term}):
        here = [one for place, one in term if place == link]
        own = [one for one in here if one.line == side]
        reached = adjacent and any(one.field == "Ex" for one in here)
        plain = reached or any(one.electric for one in own)
        if own or (plain and averaged):
            planes = [(PLANES[one.field].translate(turn), one.even) for one in own]
            clovers = tuple((plane[0], plane[1], even) for plane, even in planes)
            changes.append(Change(link, clovers, averaged and not plain))
    return Line(tuple(changes), averaged)


class SliceLines:
    """Makes each line of one sample of the slice `part` once."""

    def __init__(self, part: Slice) -> None:
        self._part = part
        self._links: dict[Change, Field] = {}
        self._lines: dict[Line, Field] = {}
        self._sums: dict[Lines, Field] = {}

    def sum(self, lines: Lines) -> Field:
        """Return the sum of some lines."""
        if lines not in self._sums:
            self._sums[lines] = functools.reduce(operator.add, map(self._line, lines))
        return self._sums[lines]

    def _line(self, line: Line) -> Field:
        if line not in self._lines:
            part, factors, start = self._part, [], self._part.start
            for change in (*line.changes, None):
                stop = part.start + change.link if change else part.stop
                if stop > start:
                    factors.append(part.time_line(start, stop, averaged=line.averaged))
                if change:
                    factors.append(self._link(change))
                start = stop + 1
            self._lines[line] = functools.reduce(operator.matmul, factors)
        return self._lines[line]

    def _link(self, change: Change) -> Field:
        if change not in self._links:
            t = self._part.start + change.link
            factors = [self._clover(*clover, t) for clover in change.clovers]
            factors.append(self._part.link("t", t, averaged=change.averaged))
            self._links[change] = functools.reduce(operator.matmul, factors)
        return self._links[change]

    def _clover(self, mu: str, nu: str, even: bool, t: int) -> Field:
        half = int(mu == "t")
        if not even:
            return self._part.clover(mu, nu, t, half=half)
        leaves = self._part.leaves(mu, nu, t, half=half)
        return combination(1 / 8, leaves, 1 / 8, leaves.H)
