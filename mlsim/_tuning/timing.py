"""The time of a measurement, counted from the times of its parts.

Counting keeps a busy moment of the machine from deciding between two schemes.
"""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial

from mlsim._multilevel import hierarchy
from mlsim._multilevel.partition import Partition
from mlsim._multilevel.speed import Model
from mlsim._observables.apparatus import meters
from mlsim._observables.meter import operators
from mlsim._parameters import Level
from mlsim._tuning.scheme import Scheme
from mlsim._tuning.workbench import Workbench
from mlsim._update.sweeps import Schedule

_SAMPLES = 8
_SLICE = range(2)


class Timing:
    """Times the parts on `bench`, for the multihit methods of `schemes`. Collective."""

    def __init__(self, bench: Workbench, schemes: Sequence[Scheme]) -> None:
        self._bench = bench
        lattice, updater = bench.lattice, bench.updater
        links = lattice.links(hierarchy.interior([_SLICE], len(lattice.size)))
        parts: dict[object, Callable[[], object]] = {
            "heatbath": lambda: updater.heatbath(links, bench.ticks(1)),
            "overrelaxation": lambda: updater.overrelax(links),
        }
        for scheme in schemes:
            average = self._averager(scheme)
            parts |= {(scheme.method, scheme.hits, n): partial(average, n) for n in (1, _SAMPLES)}
        rounds = [{name: _seconds(part) for name, part in parts.items()} for _ in range(8)]
        medians = {name: statistics.median(times[name] for times in rounds) for name in parts}
        self._parts = bench.team.broadcast(medians)
        self._links = len(links.visited)

    def _averager(self, scheme: Scheme) -> Callable[[int], None]:
        """Return a function that averages and joins as on an innermost slice, with no updates."""
        bench = self._bench
        levels = [(Level(thickness=n, samples=_SAMPLES),) for n in range(1, len(_SLICE) + 1)]
        thin = (Scheme(scheme.method, scheme.hits, one) for one in [*levels, ()])
        parameters = next(filter(None, (one.applied(bench.target) for one in thin)))
        timed = operators(meters(parameters, bench.lattice))
        products = [operator.zero(_SLICE) for operator in timed]

        def average(samples: int) -> None:
            for k, operator in enumerate(timed):
                means = {_SLICE: operator.zero(_SLICE)}
                for _ in range(samples):
                    operator.sample(bench.updater, means, 1.0, bench.ticks(operator.ticks))
                operator.flush()
                if (joined := operator.join(products[k], means[_SLICE])) is not products[k]:
                    operator.release(joined)
                    products[k] = operator.zero(_SLICE)

        return average

    def update(self, links: int, schedule: Schedule) -> float:
        """Return the seconds for one update of `links` links per spatial site."""
        sweeps = sum(getattr(schedule, k) * self._parts[k] for k in ("heatbath", "overrelaxation"))
        return links / self._links * sweeps

    def measurement(self, scheme: Scheme) -> float:
        """Return the seconds for one measurement, with the updates of the whole lattice."""
        parameters = scheme.applied(self._bench.target)
        assert parameters
        size, chain = parameters.lattice.size, parameters.chain
        one, many = (self._parts[scheme.method, scheme.hits, n] for n in (1, _SAMPLES))
        per_sample = max(many - one, many / 4) / (_SAMPLES - 1)
        per_average = max(one - per_sample, 0)

        updates = 0 if chain.configurations else chain.updates
        seconds = updates * self.update(size[0] * len(size), chain)
        samples = 1
        for level in hierarchy.levels(parameters):
            seconds += samples * len(level.slices) * per_average
            samples *= level.samples
            links = len(hierarchy.interior(level.slices, len(size)))
            seconds += samples * level.updates * self.update(links, level)
        seconds += samples * size[0] / len(_SLICE) * per_sample
        # The parts were timed on blocks alone. The model says what dealing out slices saves.
        model, partition = Model(parameters), self._bench.partition(parameters)
        return seconds * model.measurement(partition) / model.measurement(Partition(partition.grid))


def _seconds(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start
