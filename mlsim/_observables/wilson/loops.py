"""Wilson loops, their effective potentials and Creutz ratios, and the two lowest states.

Differences are taken between successive measured r and t, and divided by their steps.
"""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from mlsim._analysis.estimates import Obs, Row, is_significant, logarithm
from mlsim._analysis.fits import plateau
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.variational import significant_start, state_correlators
from mlsim._observables.wilson.series import loop, sizes, smearing_steps

STATES = 2


def wilson_loops(data: Measurements) -> list[Row]:
    """Return every loop for every pair of smearing levels."""
    transverse = [0] * (len(data.parameters.lattice.size) - 2)
    return [
        {
            "separation": [r, *transverse],
            "time": t,
            "smearing": [a, b],
            "obs": data.mean(loop(data, r, t, (a, b))),
        }
        for r, t in sizes(data)
        for a, b in product(smearing_steps(data), repeat=2)
    ]


def creutz_ratios(loops: list[Row]) -> list[Row]:
    """Return the Creutz ratios of `wilson_loops`, for each smearing level."""
    return [
        {"smearing": steps, **row}
        for steps, by_distance in _diagonal(loops).items()
        for row in _creutz_ratios(by_distance)
    ]


def wilson_physics(loops: list[Row], deconfined: bool) -> Row:
    """Return the tables that follow from `wilson_loops`; without a string, only the first."""
    tables: Row = {"effective_potential": [], "creutz": [], "effective_energy": [], "energy": []}
    elements: dict[tuple[int, ...], dict[int, list[Obs]]] = {}
    for row in loops:
        if row["obs"] is not None:
            by_time = elements.setdefault(tuple(row["separation"]), {})
            by_time.setdefault(row["time"], []).append(row["obs"])
    diagonal = _diagonal(loops)
    if not deconfined:
        tables["creutz"] = creutz_ratios(loops)
    for separation, by_time in elements.items():
        label = {"separation": list(separation)}
        for steps, by_distance in diagonal.items():
            rows = _effective_energies(by_distance[separation[0]])
            tables["effective_potential"] += [{**label, "smearing": steps, **row} for row in rows]
        if deconfined:
            continue
        matrices = [np.reshape(flat, (len(diagonal), -1)) for flat in by_time.values()]
        for state, correlator in enumerate(state_correlators(matrices, STATES)):
            rows = _effective_energies(
                dict(zip(by_time, significant_start(correlator), strict=False))
            )
            tables["effective_energy"] += [{**label, "state": state, **row} for row in rows]
            if (energy := plateau(rows))["obs"] is not None:
                tables["energy"].append({**label, "state": state, **energy})
    return tables


def _diagonal(loops: list[Row]) -> dict[int, dict[int, dict[int, Obs]]]:
    """Return the loops with one smearing on both lines, by its steps, r and t."""
    diagonal: dict[int, dict[int, dict[int, Obs]]] = {}
    for row in loops:
        a, b = row["smearing"]
        if row["obs"] is not None and a == b:
            by_time = diagonal.setdefault(a, {}).setdefault(row["separation"][0], {})
            by_time[row["time"]] = row["obs"]
    return diagonal


def _effective_energies(correlator: dict[int, Obs]) -> list[Row]:
    return [
        {"times": [t1, t2], "obs": logarithm(np.array([1, -1]) / (t2 - t1), [early, late])}
        for (t1, early), (t2, late) in pairwise(correlator.items())
        if is_significant(early) and is_significant(late)
    ]


def _creutz_ratios(loops: dict[int, dict[int, Obs]]) -> list[Row]:
    rows = []
    for r1, r2 in pairwise(loops):
        for t1, t2 in pairwise(t for t in loops[r1] if t in loops[r2]):
            corners = [loops[r1][t1], loops[r1][t2], loops[r2][t1], loops[r2][t2]]
            if all(map(is_significant, corners)):
                obs = logarithm(np.array([-1, 1, 1, -1]) / ((r2 - r1) * (t2 - t1)), corners)
                rows.append({"separations": [r1, r2], "times": [t1, t2], "obs": obs})
    return rows
