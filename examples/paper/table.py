"""Print the runs in a folder beside Table 1 of hep-lat/0108014, with what they cost.

The table's runs at one T are combined, as `mlsim analyze` does; nothing is chosen afterwards.
"""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from runs import core_hours
from scipy import stats

import mlsim
from mlsim._analysis.estimates import FEWEST, Obs, covariance
from mlsim._analysis.notation import with_uncertainty
from mlsim._observables.polyakov.paper import TABLE_1, table_1

FOR_COST = 20
"""Fewer measurements give too rough an error to extrapolate, and the control hardly works."""


class Lattice(NamedTuple):
    """The correlators at one T, by r, and the core-hours of each of its runs."""

    extent: int
    correlators: dict[int, Obs]
    hours: list[float]


def measured(outputs: list[Path]) -> dict[Path, mlsim.Results]:
    """Return the runs that have enough measurements for an error, and name the others."""
    enough = {}
    for path in outputs:
        if path.exists() and (results := mlsim.load(path)).measurements >= FEWEST:
            enough[path] = results
        else:
            print(f"{path}: fewer than {FEWEST} measurements so far.")
    return enough


def show(outputs: list[Path]) -> None:
    """Print the table, the chi^2 and the core-hours."""
    if lattices := _lattices(outputs):
        _entries(lattices)
        if all(hours for lattice in lattices for hours in lattice.hours):
            _cost(lattices)
        else:
            print("Some runs have no file NAME.hours, so the cost is not known.")


def _lattices(outputs: list[Path]) -> list[Lattice]:
    by_extent = defaultdict(dict)
    for path, results in measured(outputs).items():
        separations = {r[0] for r in results.parameters.polyakov.separations}
        by_extent[results.parameters.lattice.size[0]][path] = separations
    lattices = []
    for extent, runs in sorted(by_extent.items()):
        results, held = mlsim.load(*runs), set().union(*runs.values())
        correlators = {r: results.polyakov(r) for r in table_1(results.parameters) if r in held}
        lattices.append(Lattice(extent, correlators, [core_hours(path) for path in runs]))
    return lattices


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
    for extent, correlators, hours in lattices:
        worst = max(obs.dvalue / TABLE_1[extent, r][1] for r, obs in correlators.items())
        used, needed = used + sum(hours), needed + sum(hours) * worst**2
    print(f"\nCore-hours used: {used:.2f}. The paper used about 1000.")
    if min(obs.N for _, correlators, _ in lattices for obs in correlators.values()) < FOR_COST:
        print(f"An extrapolation to the paper's errors needs {FOR_COST} measurements of every T.")
    else:
        print(f"Extrapolated to the paper's errors: {needed:.1f} core-hours.")
