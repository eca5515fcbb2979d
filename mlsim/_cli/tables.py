"""Prints reports as tables on standard output. Local: call it on one rank."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import hypot
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.table import Table

from mlsim._analysis.measurements import canonical
from mlsim._analysis.notation import separation_label, with_uncertainty
from mlsim._analysis.results import Results

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Row

Reference = Mapping[int, tuple[float, float]]
Columns = dict[str, Callable[[Any], str]]


def print_summary(results: Results, reference: Reference | None = None) -> None:
    """Print the means at the end of a run, with `reference`, {r: (value, error)}, beside ⟨P*P⟩."""
    from mlsim._analysis.report import means_report, plain

    report = plain(means_report(results._data))
    _print_means(report, reference or {})
    _print_warnings(report)


def print_lattice(report: Row, reference: Reference) -> None:
    """Print all of one lattice's plain report."""
    _print_means(report, reference)
    _print_potential(report)
    _print_wilson(report)
    for entry in report["glueball"]:
        _print_glueball(entry)
    _print_warnings(report)


def print_decay(report: Row) -> None:
    """Print the fits across lattices of a full plain report, and the warnings about them."""
    columns = {"r": _separation, "E": _estimate, "w": lambda row: _estimate(row["weight"])}
    _table("Decay in T: <P*P> = w exp(-E T)", report["decay"], columns | _fit_columns("T"))
    if not report["decay"]:
        print("\nNo decay in T is fitted: it needs a significant <P*P> on two confined lattices.")
    _print_warnings({"warnings": report["warnings"][len(report["lattices"][-1]["warnings"]) :]})


def _print_means(report: Row, reference: Reference) -> None:
    lattice, plaquette = report["lattice"], report["plaquette"]
    print(
        f"\n{', '.join(report['files'])}: SU({lattice['colors']}), "
        f"{' x '.join(map(str, lattice['size']))}, beta = {lattice['beta']}\n"
        f"{report['measurements']} measurement(s) in {report['replicas']} replica(s)\n"
        f"\nPlaquette: {_estimate(plaquette)}, tau_int = {_tau(plaquette)}"
    )
    rows = [_beside(row, reference) for row in report["polyakov"]]
    columns: Columns = {"r": _separation, "<P*P>": _estimate, "tau_int": _tau}
    if any(row["paper"] for row in rows):
        columns |= {"paper": _field("paper"), "pull": _field("pull")}
    _table("Polyakov loop correlator", rows, columns)
    loops = [row for row in report["wilson"] if len(set(row["smearing"])) == 1]
    columns = {"r": _separation, "t": _field("time")}
    _table("Wilson loops", *_by_smearing(loops, columns))


def _beside(row: Row, reference: Reference) -> Row:
    r, *transverse = canonical(row["separation"])
    if any(transverse) or r not in reference:
        return {**row, "paper": "", "pull": ""}
    value, error = reference[r]
    pull = (row["value"] - value) / hypot(row["error"], error) if row["error"] else None
    return {**row, "paper": with_uncertainty(value, error), "pull": _number(pull, "+.1f")}


def _print_potential(report: Row) -> None:
    columns: Columns = {"r": _separation, "V": _estimate}
    _table("Plain potential, -ln<P*P> / T", report["potential"], columns)
    columns["image factor"] = lambda row: f"{row['image_factor']:.4f}"
    _table("Potential corrected for periodic images", report["corrected_potential"], columns)
    columns = {"from r": _span("separations"), "at": lambda row: f"{row['distance']:.4f}"}
    force = {"F": _estimate, "r^2 F": lambda row: _estimate(row, row["distance"] ** 2)}
    _table("Force at improved distances", report["force"], columns | force)
    _table("c(r) = r^3 V''(r) / 2", report["curvature"], columns | {"c": _estimate})
    if r0 := report["sommer_scale"]:
        ambiguity = f"{r0['ambiguity']:.2g}"
        print(f"\nSommer scale: r0/a = {_estimate(r0)}, interpolation ambiguity {ambiguity}")
    fits = [report[name] for name in ("string_tension", "string_tension_free") if report[name]]
    columns = {"gamma": _gamma, "sigma a^2": _estimate} | _fit_columns("r")
    _table("String tension: F = sigma + gamma / r^2", fits, columns)


def _print_wilson(report: Row) -> None:
    columns = {"r": _separation, "t": _span("times")}
    _table("Effective potentials", *_by_smearing(report["effective_potential"], columns))
    ratios = {"r": _span("separations"), "t": _span("times")}
    _table("Creutz ratios", *_by_smearing(report["creutz"], ratios))
    state = {"r": _separation, "state": _field("state")}
    columns = state | {"t": _span("times"), "E": _estimate}
    _table("Effective energies of the variational states", report["effective_energy"], columns)
    columns = state | {"E": _estimate} | _fit_columns("t")
    _table("Energies from Wilson loops", report["energy"], columns)


def _print_glueball(entry: Row) -> None:
    masses = {row["times"][0]: _estimate(row) for row in entry["effective_mass"]}
    columns = {
        "t": _field("time"),
        "C(t)": _estimate,
        "mass from t, t + 1": lambda row: masses.get(row["time"], "-"),
    }
    _table(f"Glueball {entry['channel']}: variational correlator", entry["projected"], columns)
    if entry["mass"]["value"] is not None:
        columns = {"a m": _estimate} | _fit_columns("t")
        _table(f"Glueball {entry['channel']}: mass", [entry["mass"]], columns)


def _print_warnings(report: Row) -> None:
    for warning in report["warnings"]:
        print(f"\nWarning: {warning}")


def _table(title: str, rows: Sequence[Row], columns: Columns) -> None:
    if not rows:
        return
    table = Table(box=None, padding=(0, 0, 0, 3))
    for heading in columns:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*(cell(row) for cell in columns.values()))
    print(f"\n{title}")
    Console(width=10_000, markup=False, force_jupyter=False).print(table)  # never cut a number


def _by_smearing(rows: Sequence[Row], labels: Columns) -> tuple[list[Row], Columns]:
    """Merge the rows that differ only in their smearing, which gets a column for each value."""
    merged: dict[tuple[object, ...], Row] = {}
    columns = dict(labels)
    for row in rows:
        steps = row["smearing"][0] if isinstance(row["smearing"], list) else row["smearing"]
        heading = f"smearing {steps}"
        columns[heading] = _field(heading)
        key = tuple(cell(row) for cell in labels.values())
        merged.setdefault(key, dict(row))[heading] = _estimate(row)
    return list(merged.values()), columns


def _fit_columns(variable: str) -> Columns:
    return {
        f"fitted {variable}": _span("range"),
        "chi^2/dof": _chi2,
        "p": lambda row: _number(row["p_value"], ".2f"),
    }


def _chi2(row: Row) -> str:
    if not row["dof"]:
        return "untested"
    return "uncorrelated" if row["chi2"] is None else f"{row['chi2']:.2f}/{row['dof']}"


def _gamma(row: Row) -> str:
    gamma = row["gamma"]
    return _estimate(gamma) if isinstance(gamma, dict) else f"{gamma:.4f} fixed"


def _estimate(row: Row, factor: float = 1.0) -> str:
    return with_uncertainty(*(row[key] and factor * row[key] for key in ("value", "error")))


def _tau(row: Row) -> str:
    return _number(row["tau_int"], ".2f")


def _separation(row: Row) -> str:
    return separation_label(row["separation"])


def _field(key: str) -> Callable[[Any], str]:
    return lambda row: str(row.get(key, "-"))


def _span(key: str) -> Callable[[Any], str]:
    return lambda row: f"{row[key][0]}..{row[key][-1]}" if row[key] else "-"


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
