"""Gathers all results into one tree, from which tables, JSON, CSV and plots are made.

The tree has the layout of `analyze --json`, but an estimate is still an `Obs`, or None, under the
key "obs". `plain` replaces it with "value", "error" and "tau_int".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlsim._analysis.combination import stream_warnings
from mlsim._analysis.decay import decay_fits
from mlsim._analysis.diagnostics import data_warnings
from mlsim._analysis.estimates import Obs, Row, tau_int
from mlsim._analysis.glueball import glueballs
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.phase import DECONFINED, Phase, judge
from mlsim._analysis.potential import plain_potential, static_quarks
from mlsim._analysis.wilson import creutz_ratios, wilson_loops, wilson_physics


def means_report(data: Measurements) -> Row:
    """Return the means of one lattice, and the warnings about them."""
    return _means_and_phase(data)[0]


def _means_and_phase(data: Measurements) -> tuple[Row, Phase]:
    lattice = data.parameters.lattice
    report: Row = {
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
    phase = judge(lattice.size, report["polyakov"], creutz_ratios(report["wilson"]))
    warnings = [*data_warnings(data, report), *phase.warnings()]
    return {**report, "phase": phase.name, "warnings": warnings}, phase


def _lattice_report(data: Measurements) -> tuple[Row, Phase]:
    """Return the means of one lattice with all that follows from them, and its phase."""
    report, phase = _means_and_phase(data)
    warnings, extent, deconfined = report.pop("warnings"), phase.size[0], phase.name == DECONFINED
    return {
        **report,
        "potential": [{**r, "obs": plain_potential(r["obs"], extent)} for r in report["polyakov"]],
        **static_quarks(phase, warnings.append),
        **wilson_physics(report["wilson"], deconfined),
        "glueball": glueballs(data, deconfined, warnings.append),
        "warnings": warnings,
    }, phase


def full_report(lattices: Sequence[Measurements]) -> Row:
    """Return the report of the longest lattice; with several T, also "lattices" and "decay".

    The warnings about the decay follow those of the longest lattice.
    """
    reports, phases = zip(*map(_lattice_report, lattices), strict=True)
    if len(reports) == 1:
        return reports[0]
    warnings = [*reports[-1]["warnings"], *stream_warnings([data.started for data in lattices])]
    decay = decay_fits(phases, warnings.append)
    return {**reports[-1], "warnings": warnings, "lattices": list(reports), "decay": decay}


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
