"""Heavy-quark correlators of one lattice by several estimators: their agreement, and their cost.

Each file is set against the first. The gain is a ratio of variance × CPU time, with the time of a
measurement taken here. The values are G / G_norm.
"""

from __future__ import annotations

import argparse
import math
import time
from functools import partial

import mlsim
from benchmarks import workload
from mlsim._analysis.notation import with_uncertainty
from mlsim._chain import Chain, Engine
from mlsim._observables.heavy_quark.section import HeavyQuark
from mlsim._parallel import Team
from mlsim._parameters import Parameters


def new_chain(given: Parameters) -> Chain:
    """Return a cold chain whose first measurement takes the sweeps of any other."""
    short = given.chain.model_copy(update={"thermalization": given.chain.updates})
    given = given.model_copy(update={"chain": short})
    return Engine(given, Team(), workload.blocks_alone(given, 1)).chain(0)


def cpu_seconds(chain: Chain) -> float:
    start = time.process_time()
    workload.measure(chain)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", help="results of runs with [heavy_quark]")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    runs = {name: mlsim.load(name) for name in arguments.files}
    timers = {name: partial(cpu_seconds, new_chain(run.parameters)) for name, run in runs.items()}
    workload.medians(timers, 1)  # loads the kernels
    seconds = workload.medians(timers, arguments.rounds)
    print(workload.machine())
    for name, run in runs.items():
        print(f"{name}: {run.measurements} measurements of {seconds[name]:.3g} s")

    first, *others = runs
    cost = {name: seconds[name] * run.measurements for name, run in runs.items()}
    section = HeavyQuark.of(runs[first].parameters)
    print(f"field, tau, {first}; for each other file: its value, the pull, the gain of the first")
    for field in section.fields if section else ():
        for t in range(1, runs[first].parameters.lattice.size[0] // 2 + 1):
            ours = runs[first].heavy_quark_normalized(t, field)
            line = f"{field:16}{t:3}{with_uncertainty(ours.value, ours.dvalue):>14}"
            for name in others:
                theirs = runs[name].heavy_quark_normalized(t, field)
                pull = (theirs.value - ours.value) / math.hypot(theirs.dvalue, ours.dvalue)
                gain = theirs.dvalue**2 * cost[name] / (ours.dvalue**2 * cost[first])
                line += f"{with_uncertainty(theirs.value, theirs.dvalue):>14}{pull:6.1f}{gain:9.3g}"
            print(line)


if __name__ == "__main__":
    main()
