"""The Polyakov loop correlator written in the public API, timed against the built-in one."""

from __future__ import annotations

import argparse
from functools import partial

import numpy as np

import mlsim
from benchmarks import workload
from benchmarks.workload import measure, seconds
from mlsim._chain import Chain
from mlsim._parallel import Team
from mlsim._simulation.scripted import with_observables


def polyakov(separations: list[int]) -> mlsim.Trace:
    def two_lines(part: mlsim.Slice) -> dict[int, list]:
        line = part.time_line()
        return {
            r: [mlsim.outer(line.conj(), line.shift(**{axis: r})) for axis in part.axes]
            for r in separations
        }

    return mlsim.Trace(two_lines)


def next_values(chain: Chain, dataset: str) -> np.ndarray:
    steps = chain.advance()
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value[dataset]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=32)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()

    print(f"SU(3), 12^4, {arguments.samples} samples on {workload.machine()}")
    for separations in [6], [2, 3, 4, 5, 6]:
        given = partial(
            workload.parameters,
            samples=arguments.samples,
            chain={"thermalization": 2, "updates": 1},
        )
        scripted = with_observables(given(polyakov=None), {"own": polyakov(separations)}, Team())
        chains = {
            "polyakov/values": workload.warm_chain(given(separations=tuple(separations))),
            "user/own/values": workload.warm_chain(scripted),
        }
        theirs, ours = (next_values(chain, dataset) for dataset, chain in chains.items())
        timers = {name: partial(seconds, partial(measure, c)) for name, c in chains.items()}
        built_in, own = workload.medians(timers, arguments.rounds).values()
        print(
            f"r = {separations}: built in {built_in:.3f} s, script {own:.3f} s, "
            f"{own / built_in:.2f} times as long; values off by {abs(ours / theirs - 1).max():.0e}"
        )


if __name__ == "__main__":
    main()
