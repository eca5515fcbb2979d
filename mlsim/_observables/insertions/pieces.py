"""What a range of times contributes to the correlators with insertions. It imports no numba.

The later half of an electric clover at t, times the link that follows it, equals that link times
the earlier half at t + 1: F₊(t) U(t) = U(t) F₋(t + 1). So every insertion is a change of one
time-like link, which belongs to one slice. An electric field at t is the sum of the changes of the
links t and t − 1, and a magnetic field at t is a change of the link t.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

PLANES = {"Ex": "tx", "Ey": "ty", "Ez": "tz", "Bx": "yz", "By": "zx", "Bz": "xy"}
"""The indices of F for each field, where x runs along the separation."""

NEAR, FAR = 0, 1
"""The line at x, which is conjugated, and the line at x + r."""


class Insertion(NamedTuple):
    """A field on one line. With `even` it is (Q + Q†)/8 in place of F."""

    field: str
    line: int
    even: bool = False

    @property
    def electric(self) -> bool:
        return "t" in PLANES[self.field]

    @property
    def links(self) -> tuple[int, ...]:
        """The times of the links whose changes add up to the field at time 0."""
        return (0, -1) if self.electric else (0,)


Pair = tuple[Insertion, Insertion]
Term = tuple[tuple[int, Insertion], ...]
"""The links that are changed, counted from the start of the range, and how."""


@dataclass(frozen=True)
class Plain:
    """The two lines as they are."""


@dataclass(frozen=True)
class Anywhere:
    """The sum over the links of both lines, with one of them changed."""

    field: str
    even: bool


@dataclass(frozen=True)
class At:
    """One link changed. It waits for its partner in another slice."""

    insertion: Insertion
    link: int


@dataclass(frozen=True)
class Apart:
    """The sum over two changed links, the second one `lag` later round the torus."""

    pair: Pair
    lag: int


Piece = Plain | Anywhere | At | Apart
PLAIN, FORCE = Plain(), Anywhere("Ex", even=False)


def as_pair(name: str, second_line: int) -> Pair:
    """Return the insertions of a name such as "ByEz". The first is on the far line."""
    return Insertion(name[:2], FAR), Insertion(name[2:], second_line)


def fields_of(pairs: Sequence[Pair]) -> list[str]:
    """Return the fields in some pairs, each once."""
    return [field for field in PLANES if any(one.field == field for pair in pairs for one in pair)]


def lags(pair: Pair, time: int) -> list[int]:
    """Return the lags between links whose sum is the correlator of two fields `time` apart."""
    return [time + later - earlier for earlier in pair[0].links for later in pair[1].links]


class Pieces:
    """The pieces of a factor for one displacement, on a lattice of the time extent `extent`."""

    def __init__(self, pairs: Sequence[Pair], extent: int) -> None:
        self._extent, self.times = extent, range(1, extent // 2 + 1)
        self._always: list[Piece] = [PLAIN, FORCE]
        self._always += [Anywhere(field, even=True) for field in fields_of(pairs)]
        self._waiting = list(dict.fromkeys(one for pair in pairs for one in pair))
        apart = (Apart(pair, lag) for pair in pairs for t in self.times for lag in lags(pair, t))
        self._apart = list(dict.fromkeys(apart))

    def of(self, length: int) -> list[Piece]:
        """Return the pieces of a range of `length` links."""
        links = range(length if length < self._extent else 0)
        waiting = [At(insertion, link) for insertion in self._waiting for link in links]
        return [*self._always, *waiting, *(p for p in self._apart if self.terms(p, length))]

    def terms(self, piece: Piece, length: int) -> list[Term]:
        """Return the terms whose sum is `piece`, in a range of `length` links."""
        match piece:
            case Anywhere(field, even):
                lines = NEAR, FAR
                return [((s, Insertion(field, n, even)),) for n in lines for s in range(length)]
            case At(insertion, link):
                return [((link, insertion),)]
            case Apart((first, second), lag):
                places = ((s, (s + lag) % self._extent) for s in range(length))
                return [((s, first), (other, second)) for s, other in places if other < length]
        return [()]

    def products(self, piece: Piece, earlier: int, later: int) -> Iterator[tuple[Piece, Piece]]:
        """Yield the pieces of two neighbouring ranges whose products add up to `piece`."""
        if isinstance(piece, Plain):
            yield PLAIN, PLAIN
            return
        terms = self.terms(piece, earlier + later)
        sides = [{link < earlier for link, _ in term} for term in terms]
        if {True} in sides:
            yield piece, PLAIN
        if {False} in sides:
            moved = At(piece.insertion, piece.link - earlier) if isinstance(piece, At) else piece
            yield PLAIN, moved
        for term, side in zip(terms, sides, strict=True):
            if len(side) == 2:
                (before, one), (after, other) = sorted(term)
                yield At(one, before), At(other, after - earlier)
