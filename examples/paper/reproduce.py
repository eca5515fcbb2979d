"""Compute Table 1 of hep-lat/0108014. The same command continues an interrupted run."""

from __future__ import annotations

import argparse
import json
import math
import os
import signal
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import h5py
import psutil
import table

import mlsim

INPUTS = Path(__file__).parent
RUNS = ["T20", "T16", "T06", "T12", "T08", "T12-near"]  # the longest first
INPUT_PRECISION = 2
STOPPED = mlsim.Stopped.exit_status


def measurements(name: str, precision: float) -> int:
    """Scale the input's number of measurements, which is for `INPUT_PRECISION`."""
    planned = mlsim.Parameters.from_file(INPUTS / f"{name}.toml").chain.measurements
    return max(table.FEWEST, math.ceil(planned * (INPUT_PRECISION / precision) ** 2))


class Runs:
    """Runs side by side in one folder. After a failure or Ctrl-C, no further one starts."""

    def __init__(self, folder: Path, precision: float, ranks: int) -> None:
        self._folder, self._precision = folder, precision
        self._launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        self._ending = threading.Event()

    def complete(self, names: list[str], jobs: int) -> int:
        """Do the runs, `jobs` at a time, and return the first exit status that is not 0."""
        self._folder.mkdir(parents=True, exist_ok=True)
        signal.signal(signal.SIGINT, lambda *_: self._ending.set())  # the runs get it too
        failure = 0
        with ThreadPoolExecutor(jobs) as pool:
            futures = {pool.submit(self._run, name): name for name in names}
            for future in as_completed(futures):
                status, used = future.result()
                hours, name = table.core_hours(self._folder), futures[future]
                hours[name] = round(hours.get(name, 0) + used / 3600, 4)
                (self._folder / table.HOURS).write_text(json.dumps(hours, indent=1) + "\n")
                failure = failure or status
        return failure

    def _run(self, name: str) -> tuple[int, float]:
        """Return the exit status and the CPU seconds."""
        if self._ending.is_set():
            return STOPPED, 0
        count, log = measurements(name, self._precision), self._folder / f"{name}.log"
        print(f"{name}: {count} measurements. The progress is in {log}.\n", end="", flush=True)
        command = [*self._launcher, sys.executable, "-m", "mlsim", "run", INPUTS / f"{name}.toml"]
        command += ["--output", log.with_suffix(".h5"), "--set", f"chain.measurements={count}"]
        with log.open("a") as file:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file)
        _, outcome, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(outcome)
        if process.returncode:
            self._ending.set()
        return process.returncode, usage.ru_utime + usage.ru_stime


def keep_values(folder: Path) -> None:
    """Copy the results, without the gauge fields and the local paths, to the folder `values`."""
    values = folder / "values"
    values.mkdir(exist_ok=True)
    (values / table.HOURS).write_text((folder / table.HOURS).read_text())
    for path in folder.glob("*.h5"):
        with (
            h5py.File(path, locking=False) as source,
            h5py.File(values / path.name, "w", locking=False) as target,
        ):
            settings = tomllib.loads(source.attrs["input"]) | {"job": {}}
            portable = mlsim.Parameters.from_dict(settings, path.name).to_toml()
            target.attrs.update(dict(source.attrs, input=portable))
            for group in "plaquette", "polyakov":
                source.copy(group, target)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/reproduce-paper", description=__doc__)
    add = parser.add_argument
    add(
        "--precision",
        type=float,
        default=INPUT_PRECISION,
        help="the errors to aim at, in units of the paper's: from 10, a quick look, down to 1",
    )
    add("--ranks", type=int, default=1, help="MPI ranks for each run (default: 1)")
    add("--jobs", type=int, help="runs side by side (default: as many as fill the cores)")
    add("--folder", type=Path, default=Path("table1"), help="for the outputs (default: table1)")
    add("--only", nargs="+", choices=RUNS, default=RUNS, help="the runs to do")
    add("--table", action="store_true", help="print the table and run nothing")
    given = parser.parse_args()
    if not 0.01 <= given.precision < math.inf:
        parser.error("--precision must be 0.01 or more")
    if given.ranks < 1 or (given.jobs is not None and given.jobs < 1):
        parser.error("--ranks and --jobs must be 1 or more")
    if not given.table:
        jobs = given.jobs or max(1, (psutil.cpu_count(logical=False) or 1) // given.ranks)
        names = [name for name in RUNS if name in given.only]
        if status := Runs(given.folder, given.precision, given.ranks).complete(names, jobs):
            return status
        keep_values(given.folder)
    table.show(given.folder, RUNS)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except mlsim.MlsimError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
