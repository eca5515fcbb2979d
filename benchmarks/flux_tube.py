"""A flux-tube measurement on one core: its seconds beside a peer, or its gain over no levels."""

from __future__ import annotations

import argparse
import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks import peer, workload
from benchmarks.workload import measure, seconds
from mlsim._analysis.estimates import chain_mean
from mlsim._parameters import Parameters

SU3 = {"size": [8, 8, 8, 8], "beta": 5.7}
SU2 = {"size": [12, 16, 16], "beta": 5.0, "colors": 2}
TRANSVERSE = 1


def parameters(lattice: dict[str, Any], r: int, **sections: Any) -> Parameters:
    """Return the input for both correlators of one plaquette in the plane "xt"."""
    chain = {"thermalization": 100, "updates": 1}
    tube = {"separations": r, "transverse": TRANSVERSE}
    return Parameters.from_dict({"lattice": lattice, "chain": chain, "flux_tube": tube} | sections)


def compare(program: str | None, rounds: int) -> None:
    """Time the same updates in both programs: one of the lattice, and 32 of every slice."""
    r = 4
    given = partial(parameters, SU3, r, level=[{"thickness": 2, "samples": 32}])
    hits = {"method": "stochastic", "hits": peer.HITS}
    cases = {"analytic": given(), f"{peer.HITS} hits": given(multihit=hits)}
    chains = {name: workload.warm_chain(case) for name, case in cases.items()}
    timers = {name: partial(seconds, partial(measure, chain)) for name, chain in chains.items()}
    if program:
        theirs, keys = given(polyakov={"separations": r}), {"transv_dist": TRANSVERSE}
        timers["peer"] = partial(
            peer.run_seconds, program, theirs, 1, 5, measure=True, plaq_dir="1 0", **keys
        )
    times = workload.medians(timers, rounds)
    for name, taken in times.items():
        print(f"{name:12}{taken:8.3f} s{taken / times['analytic']:8.2f} times the first")


def history(given: Parameters, count: int) -> tuple[dict[str, np.ndarray], float]:
    """Return `count` measurements, and the CPU seconds that they took."""
    chain, rows = workload.warm_chain(given), []

    def steps() -> Any:
        rows.append((yield from chain.advance()))

    start = time.process_time()
    for _ in range(count):
        list(steps())
    names = "lines", "plaquette", "disconnected", "connected"
    series = {n: np.ravel([row[f"flux_tube/{n}/values"] for row in rows]) for n in names}
    return series, time.process_time() - start


def gain(lattice: dict[str, Any], r: int, level: dict[str, int], counts: tuple[int, int]) -> None:
    """Print variance × time. Without levels ⟨P*P⟩ is lost, so ratios are expanded about ours."""
    given = partial(parameters, lattice, r)
    runs = {
        "levels": history(given(level=[level]), counts[0]),
        "averaged links": history(given(), counts[1]),
        "plain": history(given(multihit={"method": "none"}), counts[1]),
    }
    means = {name: values.mean() for name, values in runs["levels"][0].items()}
    print(f"{lattice}, r = {r}, d = {TRANSVERSE}, {level}")
    for name in "disconnected", "connected":
        ratio, costs = means[name] / means["lines"], {}
        for case, (series, taken) in runs.items():
            terms = ratio + (series[name] - ratio * series["lines"]) / means["lines"]
            mean = chain_mean([terms - (name == "disconnected") * series["plaquette"]], [case])
            costs[case] = mean.dvalue**2 * taken
            print(f"  {name:14}{case:16}{mean.value:10.5f} +- {mean.dvalue:.5f} in {taken:4.1f} s")
        for case in "averaged links", "plain":
            print(f"  {name:14}gain over {case}: {costs[case] / costs['levels']:.3g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gain", action="store_true", help="compare with the plain estimator")
    parser.add_argument(
        "--peer",
        metavar="PATH",
        help="yang_mills_tube_conn of claudio-bonati/yang-mills, built for SU(3) and one level",
    )
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print(workload.machine())
    if arguments.gain:
        gain(SU3, 3, {"thickness": 2, "samples": 32}, (40, 200))
        gain(SU2, 4, {"thickness": 3, "samples": 64}, (50, 500))
    else:
        compare(arguments.peer, arguments.rounds)


if __name__ == "__main__":
    main()
