"""Prints reports on standard output. Local: call it on one rank."""

from __future__ import annotations

from mlsim._analysis.estimates import Row
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.tables import estimate, tau
from mlsim._results.report import analyses, means_report, plain
from mlsim._results.results import Results


def print_summary(results: Results) -> None:
    """Print the means at the end of a run."""
    report = plain(means_report(results._data))
    _print_means(results._data, report)
    _print_warnings(report["warnings"])


def print_lattice(data: Measurements, report: Row) -> None:
    """Print all of one lattice's plain report."""
    _print_means(data, report)
    for analysis in analyses():
        analysis.print_derived(report)
    _print_warnings(report["warnings"])


def print_across(report: Row) -> None:
    """Print the fits across lattices of a full plain report, and the warnings about them."""
    for analysis in analyses():
        analysis.print_across(report)
    _print_warnings(report["warnings"][len(report["lattices"][-1]["warnings"]) :])


def _print_means(data: Measurements, report: Row) -> None:
    lattice, plaquette = report["lattice"], report["plaquette"]
    print(
        f"\n{', '.join(report['files'])}: SU({lattice['colors']}), "
        f"{' x '.join(map(str, lattice['size']))}, beta = {lattice['beta']}\n"
        f"{report['measurements']} measurement(s) in {report['replicas']} replica(s)\n"
        f"\nPlaquette: {estimate(plaquette)}, tau_int = {tau(plaquette)}"
    )
    for analysis in analyses():
        analysis.print_means(data, report)


def _print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"\nWarning: {warning}")
