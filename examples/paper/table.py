"""Print the runs in a folder beside Table 1 of hep-lat/0108014, with what they cost.

All runs at one T are combined, as `mlsim analyze` does, so nothing is chosen after the fact.
"""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import mlsim
from mlsim._analysis.estimates import FEWEST, Obs, covariance
from mlsim._analysis.notation import with_uncertainty
from mlsim._analysis.paper import TABLE_1, table_1

HOURS = "core-hours.json"
FARTHEST = 6  # the separation that the paper has at every T


class Lattice(NamedTuple):
    """The correlators at one T, by r, and the core-hours of each run that holds them."""

    extent: int
    correlators: dict[int, Obs]
    hours: list[tuple[float, set[int]]]


def core_hours(folder: Path) -> dict[str, float]:
    """Return the CPU time that each run has taken so far."""
    path = folder / HOURS
    return json.loads(path.read_text()) if path.exists() else {}


def read(folder: Path, names: list[str]) -> list[Lattice]:
    """Return the lattices that have enough measurements for an error, by rising T."""
    hours, by_extent = core_hours(folder), defaultdict(dict)
    for name in names:
        path = folder / f"{name}.h5"
        if path.exists() and (results := mlsim.load(path)).measurements >= FEWEST:
            separations = {r[0] for r in results.parameters.polyakov.separations}
            by_extent[results.parameters.lattice.size[0]][path] = hours.get(name, 0), separations
        else:
            print(f"{path}: fewer than {FEWEST} measurements so far.")
    lattices = []
    for extent, runs in sorted(by_extent.items()):
        results = mlsim.load(*runs)
        held = set().union(*(separations for _, separations in runs.values()))
        correlators = {r: results.polyakov(r) for r in table_1(results.parameters) if r in held}
        lattices.append(Lattice(extent, correlators, list(runs.values())))
    return lattices


def show(folder: Path, names: list[str]) -> None:
    """Print the table, the chi^2, the core-hours and the growth of the error with T."""
    if lattices := read(folder, names):
        _entries(lattices)
        if all(hours for lattice in lattices for hours, _ in lattice.hours):
            _cost(lattices)
            _growth(lattices)
        else:
            print(f"{folder / HOURS} lacks some runs, so their cost is not known.")


def _entries(lattices: list[Lattice]) -> None:
    print(f"\n{'T':>3}{'r':>3}{'n':>6}{'mlsim':>15}{'paper':>15}{'pull':>7}{'error/paper':>13}")
    pulls, correlated = [], 0.0
    for extent, correlators, _ in lattices:
        ours = list(correlators.values())
        values, errors = np.array([TABLE_1[extent, r] for r in correlators]).T
        differences = [obs.value for obs in ours] - values
        for r, obs, value, error in zip(correlators, ours, values, errors, strict=True):
            pulls.append((obs.value - value) / np.hypot(obs.dvalue, error))
            print(
                f"{extent:3}{r:3}{obs.N:6}{with_uncertainty(obs.value, obs.dvalue):>15}"
                f"{with_uncertainty(value, error):>15}{pulls[-1]:+7.1f}{obs.dvalue / error:13.2f}"
            )
        both = covariance(ours) + np.diag(errors**2)
        correlated += differences @ np.linalg.solve(both, differences)
    for chi2, kind in (np.sum(np.square(pulls)), "as independent"), (correlated, "correlated"):
        p = stats.chi2.sf(chi2, len(pulls))
        print(f"chi^2 = {chi2:.1f} for {len(pulls)} entries, p = {p:.2f}, with ours {kind}")


def _cost(lattices: list[Lattice]) -> None:
    used = needed = 0.0
    for extent, correlators, runs in lattices:
        hours = sum(hours for hours, _ in runs)
        worst = max(obs.dvalue / TABLE_1[extent, r][1] for r, obs in correlators.items())
        used, needed = used + hours, needed + hours * worst**2
    print(f"\nCore-hours used: {used:.2f}. The paper used about 1000.")
    print(f"Extrapolated to the paper's errors: {needed:.1f} core-hours.")


def _growth(lattices: list[Lattice]) -> None:
    rows = []
    for extent, correlators, runs in lattices:
        if obs := correlators.get(FARTHEST):
            hours = sum(hours for hours, separations in runs if FARTHEST in separations)
            relative = obs.dvalue / abs(obs.value)
            rows.append((extent, relative * obs.N**0.5, hours * (100 * relative) ** 2))
    print(f"\nAt r = {FARTHEST}:")
    print(f"{'T':>3}{'relative error x sqrt(n)':>27}{'core-hours for 1 %':>21}")
    for extent, scatter, hours in rows:
        print(f"{extent:3}{scatter:27.2f}{hours:21.1f}")
