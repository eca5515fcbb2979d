"""Stretches of the Polyakov loop with none, one or two insertions, and their products. Collective.

The same product joins the steps of a sample, the averages of the slices at any level, and the
outermost averages. It is linear in both factors, so two insertions in one slice are averaged
together and insertions in different slices apart.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mlsim._fields.field import Field
from mlsim._fields.slice import Slice
from mlsim._observables.heavy_quark.channels import ELECTRIC, MAGNETIC, MAGNETIC_CLOVER, Channel


@dataclass(frozen=True)
class Segment:
    """The lines of one channel through some time steps. The lists go by the track they start on."""

    channel: Channel
    line: Field
    """With no insertion, on the first track."""
    single: list[list[Field]]
    """With one insertion, by its step. They end on the other track, if there are two."""
    double: list[dict[int, Field]]
    """With two insertions, by the steps between them, and summed over the place of the first."""

    @classmethod
    def from_pieces(
        cls, channel: Channel, thickness: int, line: Field, pieces: Iterator[Field]
    ) -> Segment:
        """Return the segment that has the next of `pieces`."""
        tracks, distances = range(channel.tracks), range(channel.nearest, thickness)
        single = [[next(pieces) for _ in range(thickness)] for _ in tracks]
        return cls(channel, line, single, [{d: next(pieces) for d in distances} for _ in tracks])

    def pieces(self) -> Iterator[Field]:
        """Yield all lines with insertions."""
        for lines in self.single:
            yield from lines
        for pairs in self.double:
            yield from (pairs[distance] for distance in sorted(pairs))

    def lines(self) -> list[Field]:
        """Return the line with no insertion on each track."""
        return [self.line, self.line.shift(**self.channel.offset)][: self.channel.tracks]


def step(channel: Channel, part: Slice, t: int, weight: float) -> Segment:
    """Return the segment from the plane `t` to the next, with `weight` on its insertions.

    The terms of an insertion hold one time-like link of the step each, and that may be averaged.
    """
    line = part.link("t", t, averaged=True)
    if channel.field == ELECTRIC:  # e(a), and e(−a) from x + a
        (a,) = channel.directions
        before, after, beside = part.link(a, t), part.link(a, t + 1), line.shift(**channel.offset)
        single = [before @ beside - line @ after, before.H @ line - beside @ after.H]
    elif channel.field == MAGNETIC:  # b(a, c), and −b(−a, −c) from x + a + c
        a, c = channel.directions
        b = part.path(f"{a} {c}", t) - part.path(f"{c} {a}", t)
        single = [b @ line.shift(**channel.offset), b.H @ line]
    elif channel.field == MAGNETIC_CLOVER:
        i, j = channel.directions
        single = [part.clover(i, j, t) @ line]
    else:
        return _half_clover(channel, part, t, weight, line)
    weighted = [[insertion if weight == 1 else weight * insertion] for insertion in single]
    return Segment(channel, line, weighted, [{} for _ in single])


def _half_clover(channel: Channel, part: Slice, t: int, weight: float, line: Field) -> Segment:
    """Return the step with the two leaves of F_it that lie in it.

    They are the later half of the clover at t, and carried along the link also the earlier half of
    that at t + 1. The link is in the leaves too, so it stays plain and those beside it are
    averaged. The square of the leaves is linear in no link.
    """
    (i,), link = channel.directions, part.link("t", t)
    ahead, behind = (part.path(s, t, averaged=True) for s in (f"{i} t -{i}", f"-{i} t {i}"))
    leaves = (ahead - behind) @ link.H
    insertion = weight / 8j * (leaves - leaves.H).traceless() @ link
    plain = part.clover(i, "t", t, half=1)
    return Segment(channel, line, [[insertion]], [{0: plain @ plain @ link}])


def joined(segments: Sequence[Segment]) -> Segment:
    """Return the product of consecutive segments. Halving them takes the fewest operations."""
    if len(segments) == 1:
        return segments[0]
    half = len(segments) // 2
    earlier, later = joined(segments[:half]), joined(segments[half:])
    before, after, single, double = earlier.lines(), later.lines(), [], []
    for track, other in enumerate(reversed(range(len(before)))):
        single.append(
            [line @ after[other] for line in earlier.single[track]]
            + [before[track] @ line for line in later.single[track]]
        )
        pairs: dict[int, Field] = {}
        for distance, left, right in _pairs(earlier, later, before[track], after[track], track):
            product = left @ right
            pairs[distance] = pairs[distance] + product if distance in pairs else product
        double.append(pairs)
    return Segment(earlier.channel, earlier.line @ later.line, single, double)


def closed(segments: Sequence[Segment]) -> Iterator[tuple[int, Field]]:
    """Yield the traces of the lines with two insertions through `segments`, with their distance."""
    if len(segments) == 1:
        for pairs in segments[0].double:
            yield from ((distance, line.trace()) for distance, line in pairs.items())
        return
    half = len(segments) // 2
    earlier, later = joined(segments[:half]), joined(segments[half:])
    for track, lines in enumerate(zip(earlier.lines(), later.lines(), strict=True)):
        for distance, left, right in _pairs(earlier, later, *lines, track):
            yield distance, left.trace(right)


def _pairs(
    earlier: Segment, later: Segment, before: Field, after: Field, track: int
) -> Iterator[tuple[int, Field, Field]]:
    """Yield the distance and the two factors of each way to place two insertions in two segments.

    `before` and `after` are their bare lines on `track`.
    """
    for distance, line in earlier.double[track].items():
        yield distance, line, after
    for distance, line in later.double[track].items():
        yield distance, before, line
    for to_end, first in enumerate(reversed(earlier.single[track]), 1):
        for from_start, second in enumerate(later.single[-1 - track]):
            yield to_end + from_start, first, second
