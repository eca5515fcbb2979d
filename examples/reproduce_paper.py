"""Compute Table 1 of hep-lat/0108014. The same command continues an interrupted run."""

from __future__ import annotations

import argparse
import json
import math
import resource
import signal
import subprocess
import sys
from pathlib import Path

import h5py
from scipy import stats

import mlsim
from mlsim._analysis.notation import with_uncertainty
from mlsim._analysis.paper import TABLE_1

INPUTS = Path(__file__).parent / "paper"
# Each entry (T, r) has one run, so nothing is chosen after the fact.
ENTRIES = {
    "T12-near": [(12, 2), (12, 3)],
    "T12": [(12, 4), (12, 5), (12, 6)],
    "T06": [(6, 6)],
    "T08": [(8, 6)],
    "T16": [(16, 6)],
    "T20": [(20, 6)],
}
INPUT_PRECISION = 2
FEWEST = 5


def measurements(name: str, precision: float) -> int:
    planned = mlsim.Parameters.from_file(INPUTS / f"{name}.toml").chain.measurements
    return max(FEWEST, math.ceil(planned * (INPUT_PRECISION / precision) ** 2))


def core_hours(folder: Path) -> dict[str, float]:
    path = folder / "core-hours.json"
    return json.loads(path.read_text()) if path.exists() else {}


def run(name: str, count: int, ranks: int, folder: Path) -> int:
    """Bring one run to `count` measurements, and add its CPU time to the folder's account."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    options = ["--output", folder / f"{name}.h5", "--set", f"chain.measurements={count}"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    status = subprocess.call(
        [*launcher, sys.executable, "-m", "mlsim", "run", INPUTS / f"{name}.toml", *options]
    )
    hours = core_hours(folder)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    hours[name] = hours.get(name, 0) + used / 3600
    (folder / "core-hours.json").write_text(json.dumps(hours, indent=1) + "\n")
    return status


def print_table(folder: Path) -> None:
    hours, pulls, needed = core_hours(folder), [], 0.0
    print(f"\n{'T':>3}{'r':>3}{'n':>6}{'mlsim':>15}{'paper':>15}{'pull':>7}{'error/paper':>13}")
    for name, entries in ENTRIES.items():
        path = folder / f"{name}.h5"
        results = mlsim.load(path) if path.exists() else None
        if not results or results.measurements < FEWEST:
            print(f"{name}: fewer than {FEWEST} measurements so far")
            continue
        ratios = []
        for t, r in entries:
            ours, (value, error) = results.polyakov(r), TABLE_1[t, r]
            pulls.append((ours.value - value) / math.hypot(ours.dvalue, error))
            ratios.append(ours.dvalue / error)
            print(
                f"{t:3}{r:3}{results.measurements:6}{with_uncertainty(ours.value, ours.dvalue):>15}"
                f"{with_uncertainty(value, error):>15}{pulls[-1]:7.1f}{ratios[-1]:13.1f}"
            )
        needed += hours.get(name, 0) * max(ratios) ** 2
    if pulls:
        chi2 = sum(pull**2 for pull in pulls)
        p = stats.chi2.sf(chi2, len(pulls))
        print(f"chi^2 = {chi2:.1f} for {len(pulls)} entries taken as independent, p = {p:.2f}")
        print(f"Core-hours used: {sum(hours.values()):.2f}. The paper used about 1000.")
        print(f"Extrapolated to the paper's errors on these entries: {needed:.1f} core-hours.")


def keep_values(folder: Path) -> None:
    """Copy the results, without the gauge fields, to the folder `values`."""
    (folder / "values").mkdir(exist_ok=True)
    (folder / "values" / "core-hours.json").write_text((folder / "core-hours.json").read_text())
    for path in folder.glob("*.h5"):
        with (
            h5py.File(path, locking=False) as source,
            h5py.File(folder / "values" / path.name, "w", locking=False) as target,
        ):
            target.attrs.update(source.attrs)
            for group in "plaquette", "polyakov":
                source.copy(group, target)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--precision",
        type=float,
        default=INPUT_PRECISION,
        help="the errors to aim at, in units of the paper's: from 10, a quick look, down to 1",
    )
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--folder", type=Path, default=Path("table1"))
    parser.add_argument("--only", nargs="+", choices=ENTRIES, default=ENTRIES, help="runs to do")
    parser.add_argument("--table", action="store_true", help="print the table and run nothing")
    arguments = parser.parse_args()
    if not 0 < arguments.precision < math.inf or arguments.ranks < 1:
        parser.error("--precision and --ranks must be positive")
    if not arguments.table:
        arguments.folder.mkdir(parents=True, exist_ok=True)
        signal.signal(signal.SIGINT, lambda *_: None)  # the run gets it too, and stops in order
        for name in arguments.only:
            count = measurements(name, arguments.precision)
            if status := run(name, count, arguments.ranks, arguments.folder):
                return status
        keep_values(arguments.folder)
    print_table(arguments.folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
