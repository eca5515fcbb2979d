"""Peak memory per rank, and the time from a command to its first sweep with a warm cache."""

from __future__ import annotations

import argparse
import json
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import workload
from mlsim._multilevel.cost import memory_per_rank
from mlsim._multilevel.speed import Model
from mlsim._parallel import world
from mlsim._simulation.planner import partitions

# The real command line, stopped as soon as its first sweep is done.
FIRST_SWEEP = """
import os, sys
from mlsim._cli.main import main
from mlsim._update.sweeps import Updater
sweep = Updater.heatbath
Updater.heatbath = lambda *arguments: (sweep(*arguments), os._exit(0))
main(sys.argv[1:])
"""


def work(extent: int, samples: int) -> None:
    team = world()
    given = workload.parameters((extent,) * 4, samples=samples, chain={"thermalization": 1})
    partition = min(partitions(given, team.size), key=Model(given).measurement)
    workload.warm_chain(given, team, partition)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = max(team.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit))
    arrays = memory_per_rank(given, partition)
    if team.is_root:
        print(json.dumps([peak / 1e6, arrays / 1e6]))


def first_sweep() -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.toml").write_text(workload.parameters().to_toml())
        start = time.perf_counter()
        subprocess.check_output([sys.executable, "-c", FIRST_SWEEP, "input.toml"], cwd=folder)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 8])
    parser.add_argument("--extents", type=int, nargs="+", default=[12, 24])
    parser.add_argument("--samples", type=int, default=32)
    parser.add_argument("--launcher", default="mpirun -n {ranks}")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        work(arguments.extents[0], arguments.samples)
        return
    print(workload.machine())
    for extent in arguments.extents:
        for ranks in arguments.ranks:
            launcher = shlex.split(arguments.launcher.format(ranks=ranks))
            options = ["--worker", "--extents", str(extent), "--samples", str(arguments.samples)]
            output = subprocess.check_output(
                [*launcher, sys.executable, "-m", __spec__.name, *options]
            )
            peak, arrays = json.loads(output.splitlines()[-1])
            print(f"{extent}^4 on {ranks} ranks: peak {peak:4.0f} MB, arrays {arrays:4.0f} MB")
    print(f"First sweep on 12^4 after {statistics.median(first_sweep() for _ in range(5)):.2f} s")


if __name__ == "__main__":
    main()
