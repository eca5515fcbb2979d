"""The plaquettes of one sample of a slice, summed over all their times and images. Collective.

Both correlators are linear in the plaquette. So all images and times that share a pair of lines
are added up as fields, and the tensor product is taken once.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar, cast

from mlsim._fields.field import Field, combination, settled
from mlsim._fields.sandwich import sandwich
from mlsim._fields.slice import Slice
from mlsim._observables.flux_tube.geometry import CONNECTED, Geometry, Images, Probe, Sides, images

Method = TypeVar("Method", bound=Callable[..., Field])


def _kept(method: Method) -> Method:
    """Compute each field once. Unlike `functools.cache`, this lets it go with its owner."""

    @functools.wraps(method)
    def keeping(owner: Any, *arguments: Hashable) -> Field:
        key = method, arguments
        if key not in owner.known:
            owner.known[key] = method(owner, *arguments)
        return cast(Field, owner.known[key])

    return cast(Method, keeping)


def ahead(field: Field, step: str, count: int = 1) -> Field:
    """Return the field from `count` steps such as "-y" further on."""
    return field.shift(**{step[-1]: -count if step[0] == "-" else count}) if count else field


def _total(fields: Iterable[Field]) -> Field:
    return functools.reduce(Field.__add__, fields)


class _Plane:
    """The spatial links at the time `t`."""

    def __init__(self, part: Slice, t: int) -> None:
        self.part, self.t = part, t
        self.known: dict[Hashable, Field] = {}

    @_kept
    def path(self, step: str, length: int) -> Field:
        if length == 1:
            return settled(self.part.link(step, self.t))
        return self.path(step, 1) @ ahead(self.path(step, length - 1), step)

    @_kept
    def plaquette(self, i: str, j: str) -> Field:
        u, v = self.path(i, 1), self.path(j, 1)
        return sandwich(u, ahead(v, i), ahead(u, j).H) @ v.H


class _Layer:
    """The electric plaquettes between two planes: each is a staple and the link at its corner."""

    def __init__(self, lower: _Plane, upper: _Plane) -> None:
        self._lower, self._upper = lower, upper
        self.known: dict[Hashable, Field] = {}

    def halves(self, step: str, link: int | None) -> tuple[Field, Field]:
        """Return [step t −step] and [−t], with the `link` of a `Probe` averaged."""
        return self._staple(step, link == 1), self._link(link == 0).H

    @_kept
    def _link(self, averaged: bool) -> Field:
        return self._lower.part.link("t", self._lower.t, averaged=averaged)

    @_kept
    def _staple(self, step: str, averaged: bool) -> Field:
        lower, upper = self._lower.path(step, 1), self._upper.path(step, 1)
        return sandwich(lower, ahead(self._link(averaged), step), upper.H)


class _Junction:
    """The connected plaquettes whose path S lies in one `plane`.

    `lines` has the parts of the line before and after that plane, by whether they are averaged.
    """

    def __init__(
        self,
        plane: _Plane,
        below: _Layer | None,
        above: _Layer | None,
        lines: dict[bool, tuple[Field, Field]],
    ) -> None:
        self._plane, self._below, self._above, self._lines = plane, below, above, lines
        self.known: dict[Hashable, Field] = {}

    def line(self, along: str, probe: Probe, plus: Field | None) -> Field:
        """Return `plus` and the line with S (U − p) S† in it, where S sets out `along` an axis."""
        some = images(self._plane.part.axes, along, probe.plane, probe.d > 0)
        inserted = self._on_axis(some, probe.d, probe.link)
        inserted = inserted.H if probe.plane[0] == "t" else inserted
        length, averaged = probe.pair.r // 2, probe.pair.averaged[along[0] == "-"]
        out, back = self._out(along, length, averaged), self._back(along, length, averaged)
        return sandwich(out, ahead(inserted, along, length), back, plus)

    @_kept
    def _out(self, along: str, length: int, averaged: bool) -> Field:
        before, plane = self._lines[averaged][0], self._plane
        if not length:
            return before
        return before @ plane.path(along, length) if self._below else plane.path(along, length)

    @_kept
    def _back(self, along: str, length: int, averaged: bool) -> Field:
        after, plane = self._lines[averaged][1], self._plane
        if not length:
            return after
        return plane.path(along, length).H @ after if self._above else plane.path(along, length).H

    @_kept
    def _on_axis(self, some: Images, d: int, link: int | None) -> Field:
        """Return the sum of the plaquettes, each carried its `d` steps to the axis."""
        if not d:
            return self._at_corner(some[0][1], link)
        total = None
        for across, plaquettes in some:
            path, inserted = self._plane.path(across, d), self._at_corner(plaquettes, link)
            total = sandwich(path, ahead(inserted, across, d), path.H, total)
        assert total
        return total

    @_kept
    def _at_corner(self, plaquettes: tuple[Sides, ...], link: int | None) -> Field:
        """Return the sum of U − p. A reflection in time turns the line round, and so U too."""
        if len(plaquettes) > 1:
            return _total(self._at_corner((sides,), link) for sides in plaquettes)
        (sides,) = plaquettes
        if len(sides) == 2:
            u = self._plane.plaquette(*sides)
            return combination(1, u, 1, u.H, traceless=True)
        leaves = []
        if self._above:
            staple, down = self._above.halves(sides[0], link)
            leaves.append(staple @ down)
        if self._below:
            staple, down = self._below.halves(sides[0], link)
            leaves.append(down @ staple)
        return combination(1, leaves[0], len(leaves) - 1, leaves[-1], traceless=True)


class Plaquettes:
    """The sums on one slice, none of which is normalised.

    `lines` is the slice's line, by whether it is averaged. `connected` is that line with each probe
    in it, by the step towards the other quark; there each plaquette counts twice, with its mirror
    image in time. It is empty if the slice has no plane for S.
    """

    def __init__(self, part: Slice, geometry: Geometry) -> None:
        self._part, self._geometry = part, geometry
        self._steps = [sign + axis for axis in part.axes for sign in ("", "-")]
        kinds = sorted({kind for pair in geometry.pairs for kind in pair.averaged})
        self.lines = {kind: part.time_line(averaged=kind) for kind in kinds}
        self.connected: dict[tuple[str, Probe], Field] = {}
        self.known: dict[Hashable, Field] = {}
        self._traces: dict[tuple[Sides, int | None], Field] = {}
        self._times = geometry.planes(part.times)

        connected = CONNECTED in geometry.correlators
        after = {kind: self._ends(kind) for kind in kinds if connected}
        for below, plane, above in self._planes():
            self._add_traces(plane, above)
            if connected and ((below and above) or not geometry.skips_boundaries):
                before = {k: part.time_line(part.start, plane.t, averaged=k) for k in kinds}
                lines = {kind: (before[kind], after[kind][part.stop - plane.t]) for kind in kinds}
                self._add_connected(_Junction(plane, below, above, lines), plane.t)

    def holds(self, probe: Probe) -> bool:
        """Return whether any disconnected plaquette of `probe` is placed in this slice."""
        return probe.electric or bool(self._times)

    def disconnected(self, axis: str, probe: Probe) -> Field:
        """Return the sum of Re tr U for the pair at x and x + r along `axis`."""
        r, sums = probe.pair.r, []
        for along, length in (axis, r // 2), (f"-{axis}", r - r // 2):
            some = images(self._part.axes, along, probe.plane, probe.d > 0)
            sums.append(ahead(self._around_axis(some, probe.d, probe.link), axis, length))
        return _total(sums).real

    def vacuum(self, electric: bool, link: int | None) -> Field:
        """Return the sum over times of Re tr U, as a mean over the orientations of one kind."""
        traces = [
            trace
            for (sides, own), trace in self._traces.items()
            if (len(sides) == 1, own) == (electric, link)
        ]
        return (_total(traces) / len(traces)).real if traces else self._part.path("").trace() * 0

    def _planes(self) -> Iterator[tuple[_Layer | None, _Plane, _Layer | None]]:
        """Yield each plane between its layers. The fields of earlier times are let go."""
        part, below, plane = self._part, None, _Plane(self._part, self._part.start)
        for t in part.times:
            upper = _Plane(part, t + 1)
            above = _Layer(plane, upper)
            yield below, plane, above
            below, plane = above, upper
        yield below, plane, None

    def _ends(self, averaged: bool) -> list[Field]:
        """Return the lines up to the end of the slice, from the last plane back to the first."""
        part = self._part
        ends = [part.path(""), part.link("t", part.stop - 1, averaged=averaged)]
        for t in reversed(part.times[1:-1]):
            ends.append(part.link("t", t, averaged=averaged) @ ends[-1])
        return [*ends[: len(part.times)], self.lines[averaged]]

    def _add_traces(self, plane: _Plane, above: _Layer | None) -> None:
        traces: dict[tuple[Sides, int | None], Field] = {}
        for electric, link in self._geometry.kinds:
            if electric and above:
                traces |= {((s,), link): Field.trace(*above.halves(s, link)) for s in self._steps}
            elif not electric and plane.t in self._times:
                for sides in itertools.combinations(self._part.axes, 2):
                    traces[sides, None] = plane.plaquette(*sides).trace()
        for key, trace in traces.items():
            self._traces[key] = self._traces[key] + trace if key in self._traces else trace

    def _add_connected(self, junction: _Junction, t: int) -> None:
        for along, probe in itertools.product(self._steps, self._geometry.probes):
            if probe.electric or t in self._times:
                so_far = self.connected.get((along, probe))
                self.connected[along, probe] = junction.line(along, probe, so_far)

    @_kept
    def _around_axis(self, some: Images, d: int, link: int | None) -> Field:
        traces = (
            ahead(self._trace(sides, link), across, d) for across, here in some for sides in here
        )
        return _total(traces)

    def _trace(self, sides: Sides, link: int | None) -> Field:
        if len(sides) == 1:
            return self._traces[sides, link]
        trace = self._traces[tuple(sorted(step[-1] for step in sides)), None]
        for step in sides:
            trace = ahead(trace, step, step[0] == "-")
        return trace
