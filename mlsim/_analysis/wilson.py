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

STATES = 2


def wilson_loops(data: Measurements) -> list[Row]:
    """Return every loop for every pair of smearing levels."""
    transverse = [0] * (len(data.parameters.lattice.size) - 2)
    return [
        {
            "separation": [r, *transverse],
            "time": t,
            "smearing": [a, b],
            "obs": data.mean(data.wilson(r, t, (a, b))),
        }
        for r, t in data.loops()
        for a, b in product(data.wilson_smearing(), repeat=2)
    ]


def wilson_physics(loops: list[Row]) -> Row:
    """Return the tables that follow from `wilson_loops`."""
    tables: Row = {"effective_potential": [], "creutz": [], "effective_energy": [], "energy": []}
    elements: dict[tuple[int, ...], dict[int, list[Obs]]] = {}
    diagonal: dict[int, dict[int, dict[int, Obs]]] = {}
    for row in loops:
        if row["obs"] is not None:
            separation, t, (a, b) = tuple(row["separation"]), row["time"], row["smearing"]
            elements.setdefault(separation, {}).setdefault(t, []).append(row["obs"])
            if a == b:
                diagonal.setdefault(a, {}).setdefault(separation[0], {})[t] = row["obs"]
    for steps, by_distance in diagonal.items():
        tables["creutz"] += [{"smearing": steps, **row} for row in _creutz_ratios(by_distance)]
    for separation, by_time in elements.items():
        label = {"separation": list(separation)}
        for steps, by_distance in diagonal.items():
            rows = _effective_energies(by_distance[separation[0]])
            tables["effective_potential"] += [{**label, "smearing": steps, **row} for row in rows]
        matrices = [np.reshape(flat, (len(diagonal), -1)) for flat in by_time.values()]
        for state, correlator in enumerate(state_correlators(matrices, STATES)):
            rows = _effective_energies(
                dict(zip(by_time, significant_start(correlator), strict=False))
            )
            tables["effective_energy"] += [{**label, "state": state, **row} for row in rows]
            if rows:
                tables["energy"].append({**label, "state": state, **plateau(rows)})
    return tables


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
