"""Gathers all results into one tree, from which tables, JSON, CSV and plots are made.

The tree has the layout of `analyze --json`, but an estimate is still an `Obs`, or None, under the
key "obs". `plain` replaces it with "value", "error" and "tau_int".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlsim._analysis.decay import decay_fits
from mlsim._analysis.diagnostics import data_warnings
from mlsim._analysis.estimates import Obs, Row, tau_int
from mlsim._analysis.glueball import glueballs
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.potential import plain_potential, static_quarks
from mlsim._analysis.wilson import wilson_loops, wilson_physics


def means_report(data: Measurements) -> Row:
    """Return the means of one lattice, and the warnings about them."""
    lattice = data.parameters.lattice
    report = {
        "files": [str(run.path) for run in data.runs],
        "lattice": {"size": list(lattice.size), "beta": lattice.beta, "colors": lattice.colors},
        "measurements": sum(data.lengths),
        "replicas": len(data.lengths),
        "measurements_per_replica": data.lengths,
        "plaquette": {"obs": data.mean(data.plaquette())},
        "polyakov": [
            {"separation": list(r), "obs": data.mean(data.polyakov(r))} for r in data.separations()
        ],
        "wilson": wilson_loops(data),
    }
    return {**report, "warnings": list(data_warnings(data, report))}


def lattice_report(data: Measurements) -> Row:
    """Return the means of one lattice, and all that follows from them."""
    report = means_report(data)
    warnings = report.pop("warnings")
    size, polyakov = data.parameters.lattice.size, report["polyakov"]
    correlators = {tuple(r["separation"]): r["obs"] for r in polyakov if r["obs"] is not None}
    return {
        **report,
        "potential": [{**row, "obs": plain_potential(row["obs"], size[0])} for row in polyakov],
        **static_quarks(correlators, size, warnings.append),
        **wilson_physics(report["wilson"]),
        "glueball": glueballs(data, warnings.append),
        "warnings": warnings,
    }


def full_report(lattices: Sequence[Measurements]) -> Row:
    """Return the report of the longest lattice; with several T, also "lattices" and "decay"."""
    reports = [lattice_report(data) for data in lattices]
    if len(reports) == 1:
        return reports[0]
    return {**reports[-1], "lattices": reports, "decay": decay_fits(reports)}


def lattices_of(report: Row) -> list[Row]:
    """Return the report of each lattice in a full report, by rising T."""
    return report.get("lattices", [report])


def plain(tree: Any) -> Any:
    """Return `tree` with nothing but the types of JSON."""
    if isinstance(tree, list):
        return [plain(branch) for branch in tree]
    if not isinstance(tree, dict):
        return tree
    result: Row = {}
    for key, branch in tree.items():
        result |= _estimate(branch) if key == "obs" else {key: plain(branch)}
    return result


def _estimate(obs: Obs | None) -> Row:
    if obs is None:
        return {"value": None, "error": None, "tau_int": None}
    if not np.isfinite(obs.dvalue):
        return {"value": float(obs.value), "error": None, "tau_int": None}
    return {"value": float(obs.value), "error": float(obs.dvalue), "tau_int": tau_int(obs)}
