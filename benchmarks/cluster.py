"""A model, not a measurement: the benchmark cycle on many nodes, in the layout that mlsim picks.

It is the planner's model with a network's cost added to every message and byte. It leaves out
slow ranks, and the memory bandwidth that the ranks of a node share.
"""

from __future__ import annotations

import argparse

from benchmarks import workload
from mlsim._cli.phrases import describe_layout
from mlsim._multilevel import speed
from mlsim._simulation.footprint import in_units, rank_bytes
from mlsim._simulation.planner import choose_layout

VECTOR_BYTES = 16 * 48


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, default=8 * 32)
    parser.add_argument("--latency", type=float, default=2e-6, help="in seconds")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="per rank, in bytes a second")
    arguments = parser.parse_args()
    cases = [
        workload.parameters((extent,) * 4, chain={"replicas": replicas, "updates": 1})
        for extent, replicas in [(12, 1), (12, 42), (24, 1), (48, 1)]
    ]
    layouts = [choose_layout(given, arguments.ranks) for given in cases]
    speed._MESSAGE += arguments.latency
    speed._GHOST += VECTOR_BYTES / arguments.bandwidth
    speed._BYTE += 1 / arguments.bandwidth
    speed.rates.cache_clear()
    print(f"A model for {arguments.ranks} ranks: seconds a measurement, efficiency, memory a rank")
    for given, layout in zip(cases, layouts, strict=True):
        model = speed.Model(given)
        seconds = layout.turns * model.measurement(layout.partition) / layout.replicas
        share = model.measurement(workload.blocks_alone(given, 1)) / seconds / arguments.ranks
        print(
            f"{given.lattice.size[0]}^4 {seconds:7.3f} s {share:4.0%} "
            f"{in_units(rank_bytes(given, layout))}  {describe_layout(given, layout)}"
        )


if __name__ == "__main__":
    main()
