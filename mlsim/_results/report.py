"""Gathers all results into one tree, from which tables, JSON, CSV and plots are made.

The tree is that of `analyze --json`, but an estimate is still an `Obs`, or None, under the
key "obs". `plain` replaces it with "value", "error" and "tau_int".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlsim._analysis.estimates import Obs, Row, tau_int
from mlsim._analysis.hooks import Analysis
from mlsim._analysis.measurements import Measurements
from mlsim._observables.registry import OBSERVABLES
from mlsim._results.combination import stream_warnings
from mlsim._results.diagnostics import data_warnings


def analyses() -> list[Analysis]:
    """Return the analysis of every observable, measured or not."""
    return [kind.analysis() for kind in OBSERVABLES]


def means_report(data: Measurements) -> Row:
    """Return the means of one lattice, its phase, and the warnings about them."""
    lattice = data.parameters.lattice
    report: Row = {
        "files": [str(run.path) for run in data.runs],
        "lattice": {"size": list(lattice.size), "beta": lattice.beta, "colors": lattice.colors},
        "measurements": sum(data.lengths),
        "replicas": len(data.lengths),
        "measurements_per_replica": data.lengths,
        "plaquette": {"obs": data.mean(data.plaquette())},
    }
    for analysis in analyses():
        report |= analysis.means(data)
    verdict = next(filter(None, (analysis.phase(data, report) for analysis in analyses())), None)
    warnings = [*data_warnings(data, report, analyses()), *(verdict.warnings() if verdict else ())]
    return {**report, "phase": verdict.name if verdict else None, "warnings": warnings}


def _lattice_report(data: Measurements) -> Row:
    """Return the means of one lattice with all that follows from them."""
    report = means_report(data)
    warnings = report.pop("warnings")
    for analysis in analyses():
        report |= analysis.derived(data, report, warnings.append)
    return {**report, "warnings": warnings}


def full_report(lattices: Sequence[Measurements]) -> Row:
    """Return the report of the longest lattice; with several T, "lattices" and the fits across.

    The warnings about those fits follow the ones of the longest lattice.
    """
    reports = [_lattice_report(data) for data in lattices]
    if len(reports) == 1:
        return reports[0]
    warnings = [*reports[-1]["warnings"], *stream_warnings([data.started for data in lattices])]
    report = {**reports[-1], "warnings": warnings, "lattices": reports}
    for analysis in analyses():
        report |= analysis.across(reports, warnings.append)
    return report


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
