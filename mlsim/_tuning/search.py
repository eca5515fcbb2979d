"""The order of appendix B.6: the multihit, the lowest level, then one level after another."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from mlsim._multilevel import hierarchy
from mlsim._parameters import Level, Parameters
from mlsim._tuning.commentary import Commentary
from mlsim._tuning.confinement import diagnose
from mlsim._tuning.scheme import Scheme, merged
from mlsim._tuning.timing import Timing
from mlsim._tuning.trials import Trials
from mlsim._tuning.workbench import Workbench

Move = Callable[[Scheme], Scheme]

_SWEEP_MIXES = 1, 2, 3, 5, 8, 12  # over-relaxation sweeps per heatbath sweep
_CLEAR_GAIN = math.log(1.05)


class Search:
    """Collective. Each step has a share of the budget after which it starts no further scan."""

    def __init__(self, bench: Workbench, parameters: Parameters, commentary: Commentary) -> None:
        self._bench, self._parameters, self._commentary = bench, parameters, commentary
        self._extent = parameters.lattice.size[0]
        hits = [Scheme("stochastic", n) for n in (4, 2, 10)]
        self._multihits = [Scheme("analytic")] if parameters.lattice.colors <= 3 else hits
        self._multihits.append(Scheme("none"))
        timing = Timing(bench, self._multihits)
        self.trials: Trials = Trials(bench, timing, lambda s: commentary.scan(s, self.trials))
        self.skipped = False
        self._start = 0.0  # of the scans, as a share of the budget

    def run(self) -> Scheme:
        """Return the best scheme found that fits the whole input."""
        thicknesses = self._confined_thicknesses()
        first = next(thicknesses, None)
        self._commentary.begin_scans()
        self._start = min(self._bench.budget.used(), 1)
        plain = self.trials.scan(self._multihits[0])
        assert plain  # it has no updates, so it needs no budget
        best = first and self.trials.scan(replace(plain, levels=(Level(thickness=first),)))
        if best:
            for multihit in self._multihits[1:]:
                best = self._better(best, replace(multihit, levels=best.levels), 0.25)
            for thickness in thicknesses:
                thinner, best = (
                    best,
                    self._better(best, best.with_level(0, thickness=thickness), 0.35),
                )
                if best is thinner:
                    break
            best = self._climb(best, [_mix(0, -1), _mix(0, 1)], 0.45)
            best = self._climb(best, [_scale(0, "updates", 2)], 0.5)
            best = self._leader(best)
            while (deeper := self._add_level(best)) is not best:
                best = deeper
        return self.trials.best(lambda scheme: bool(scheme.applied(self._parameters))) or plain

    def _confined_thicknesses(self) -> Iterator[int | tuple[int, ...]]:
        """Yield the patterns for the lowest level, from the thinnest whose slices can serve."""
        usable = False
        for thickness in range(1, self._extent // 2 + 1):
            if not usable and self._late(0.6):
                return
            if not usable:
                diagnosis = diagnose(self._bench, thickness, self._multihits[0])
                self._commentary.diagnosis(thickness, diagnosis)
                usable = diagnosis.usable
            pattern = merged(1, thickness, self._extent)
            if usable and pattern:
                scheme = replace(self._multihits[0], levels=(Level(thickness=pattern),))
                if scheme.applied(self._parameters):
                    yield pattern
        if not usable:
            self._commentary.never_confined()

    def _add_level(self, inner: Scheme) -> Scheme:
        """Return the best scheme with one more level outside, or `inner` if none pays."""
        best = None
        for count in 2, 3:
            if candidate := self._wrapped(inner, count):
                best = self._better(best, candidate, 0.75) if best else self._scan(candidate, 0.85)
        if not best:
            return inner
        if self.trials.cost(best) < self.trials.cost(inner) + math.log(2):
            best = self._climb(best, [_scale(1, "samples", 1 / 2), _scale(1, "samples", 2)], 0.85)
            best = self._climb(best, [_scale(0, "updates", 1 / 2), _scale(0, "updates", 2)], 0.9)
            best = self._climb(best, [_mix(0, -1), _mix(0, 1)], 0.9)
        pays = self.trials.cost(best) < self.trials.cost(inner) - _CLEAR_GAIN
        self._commentary.level(len(best.levels), pays)
        return best if pays else inner

    def _wrapped(self, inner: Scheme, count: int) -> Scheme | None:
        """Put a level around `count` slices at a time, with updates for a sixth of the time."""
        thickness = merged(inner.levels[0].thickness, count, self._extent)
        if thickness is None:
            return None
        scheme = replace(inner, levels=(Level(thickness=thickness), *inner.levels))
        parameters = scheme.applied(self._parameters)
        if parameters is None:
            return None
        slices = hierarchy.levels(parameters)[0].slices
        links = len(hierarchy.interior(slices, len(parameters.lattice.size)))
        share = self.trials.seconds(inner) / self.trials.timing.update(links, Level()) / 6
        return scheme.with_level(0, updates=max(1, round(share)))

    def _climb(self, best: Scheme, moves: Iterable[Move], share: float) -> Scheme:
        """Repeat the first of `moves` that gains, for as long as it does."""
        start = best = self._leader(best)
        for move in moves:
            while (moved := self._better(best, move(best), share)) is not best:
                best = moved
            if best is not start:
                break
        return best

    def _leader(self, scheme: Scheme) -> Scheme:
        """Return the best with as many levels. Later trials sharpen the ranks of earlier ones."""
        return self.trials.best(lambda other: len(other.levels) == len(scheme.levels)) or scheme

    def _better(self, best: Scheme, candidate: Scheme, share: float) -> Scheme:
        scanned = self._scan(candidate, share)
        gains = scanned and self.trials.cost(scanned) < self.trials.cost(best) - _CLEAR_GAIN
        return scanned if scanned and gains else best

    def _scan(self, candidate: Scheme, share: float) -> Scheme | None:
        if self._late(share) or not candidate.applied(self._parameters):
            return None
        return self.trials.scan(candidate)

    def _late(self, share: float) -> bool:
        late = self._bench.budget.used() > self._start + share * (1 - self._start)
        self.skipped |= late
        return late


def _scale(depth: int, key: str, factor: float) -> Move:
    def move(scheme: Scheme) -> Scheme:
        value = getattr(scheme.levels[depth], key)
        return scheme.with_level(depth, **{key: max(1, round(value * factor))})

    return move


def _mix(depth: int, step: int) -> Move:
    def move(scheme: Scheme) -> Scheme:
        position = _SWEEP_MIXES.index(scheme.levels[depth].overrelaxation) + step
        sweeps = _SWEEP_MIXES[min(max(position, 0), len(_SWEEP_MIXES) - 1)]
        return scheme.with_level(depth, overrelaxation=sweeps)

    return move
