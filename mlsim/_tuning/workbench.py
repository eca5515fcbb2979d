"""Thermalised fields, and trial measurements on them. Collective."""

from __future__ import annotations

import time
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mlsim._chain import Engine
from mlsim._lattice.decomposition import Extents
from mlsim._multilevel import hierarchy
from mlsim._multilevel.recursion import Recursion
from mlsim._observables.selection import observables
from mlsim._parallel import Team
from mlsim._parameters import Parameters
from mlsim._simulation.fields import Fields
from mlsim._tuning.scheme import Scheme
from mlsim._tuning.variance import Spread, spread

_REPLICA = 2**16 - 1  # so that the tuned run does not repeat the fields it was tuned on
_FEWEST_UPDATES = 50  # from a cold or a hot start
_UPDATES_BETWEEN_FIELDS = 10


class Budget:
    """A span of time that starts now."""

    def __init__(self, seconds: float, team: Team) -> None:
        self.seconds, self._team, self._start = seconds, team, time.monotonic()

    def used(self) -> float:
        """Return the share that has passed, by rank 0's clock."""
        return self._team.broadcast((time.monotonic() - self._start) / self.seconds)


def hardest_loop(parameters: Parameters) -> Parameters:
    """Return the input with only the loop of the largest area, which needs the most averaging."""
    choices: list[tuple[float, dict[str, Any]]] = []
    if polyakov := parameters.polyakov:
        space = np.array(parameters.lattice.size[1:])
        for r in polyakov.separations:
            distance = np.linalg.norm(np.minimum(np.abs(r), space.max() - np.abs(r)))
            choices.append(
                (distance * parameters.lattice.size[0], {"polyakov": {"separations": [r]}})
            )
    if wilson := parameters.wilson:
        r, t = max(wilson.separations), max(wilson.times)
        loop = {"separations": [r], "times": [t], "smearing": [max(wilson.smearing)]}
        choices.append((r[0] * t, {"wilson": loop | {"alpha": wilson.alpha}}))
    document = tomllib.loads(parameters.to_toml())
    for name in "polyakov", "wilson", "glueball":
        document.pop(name, None)
    return Parameters.from_dict(document | max(choices, key=lambda c: c[0])[1], parameters.source)


class Workbench:
    """One chain of `target`, an input with a single loop, and copies of some of its fields."""

    def __init__(self, target: Parameters, team: Team, grid: Extents, budget: Budget) -> None:
        self.target, self.team, self.budget = target, team, budget
        engine = Engine(target, team, grid)
        self.lattice, self._chain = engine.lattice, engine.chain(_REPLICA)
        self.updater = self._chain.updater
        self._fields: list[np.ndarray] = []
        self._tick = 2**16

    def ticks(self, count: int) -> int:
        """Return the first of `count` ticks that were not used before."""
        self._tick += count
        return self._tick - count

    def thermalize(self, fields: Fields, share: float, warn: Callable[[str], None]) -> int:
        """Make the first field within `share` of the budget. Return the updates that it took."""
        settings = self.target.chain
        updates = 0 if fields.configurations else settings.thermalization
        if source := fields.start or next(iter(fields.configurations), None):
            self._chain.load(fields.read(source, self.lattice.block, self.team, warn))
        else:
            updates = max(updates, _FEWEST_UPDATES)
        done = 0
        while done < updates and (done < _FEWEST_UPDATES or self.budget.used() < share):
            self._update()
            done += 1
        if done < updates:
            warn(f"the budget allowed only {done} of the {updates} thermalization updates.")
        self._fields = [self.updater.field.links.copy()]
        return done

    def take_field(self, number: int) -> None:
        """Put the field of this `number` in place. Every scheme is tried on the same ones."""
        links = self.updater.field.links
        links[...] = self._fields[min(number, len(self._fields) - 1)]
        while len(self._fields) <= number:
            for _ in range(_UPDATES_BETWEEN_FIELDS):
                self._update()
            self._fields.append(links.copy())

    def _update(self) -> None:
        settings = self.target.chain
        self.updater.update(self.lattice.all_links, settings, self.ticks(settings.heatbath))

    def averages(self, scheme: Scheme, counts: Iterator[int]) -> Iterator[tuple[int, Spread]]:
        """Go on averaging on the outermost slices, and yield the outcome at each of `counts`.

        It ends early when the budget does.
        """
        parameters = scheme.applied(self.target)
        assert parameters
        outermost, *inner = hierarchy.levels(parameters)
        (observable,) = observables(parameters, self.lattice)
        span = hierarchy.batch_span(self.lattice.block.volume)
        means: dict[int, np.ndarray] = {}
        done = 0
        for count in counts:
            levels = [replace(outermost, samples=count - done), *inner]
            recursion = Recursion(levels, [observable.operator], self.updater, span, True)
            for _ in recursion.run(self.ticks(recursion.ticks())):
                if self.budget.used() > 1:
                    return
            for start, factors in sorted(recursion.frames[0].products.items()):
                (latest,) = factors.values()
                if done:
                    latest *= (count - done) / done
                    latest += means[start]
                    latest *= done / count
                means[start] = latest
            done = count
            terms = observable.by_site(self.updater.field, means)  # type: ignore[attr-defined]
            yield count, spread(terms, self.lattice.block, self.team)
