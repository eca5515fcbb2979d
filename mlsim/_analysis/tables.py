"""Prints the rows of a plain report as a table on standard output."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table

from mlsim._analysis.estimates import Row
from mlsim._analysis.notation import separation_label, with_uncertainty

Columns = dict[str, Callable[[Any], str]]
"""By its heading, what makes a column's cell from a row."""


def print_table(title: str, rows: Sequence[Row], columns: Columns) -> None:
    """Print `rows` under `title`, if there are any."""
    if not rows:
        return
    table = Table(box=None, padding=(0, 0, 0, 3))
    for heading in columns:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*(cell(row) for cell in columns.values()))
    print(f"\n{title}")
    Console(width=10_000, markup=False, force_jupyter=False).print(table)  # never cut a number


def fit_columns(variable: str) -> Columns:
    """Return the columns for the range and the quality of a fit in `variable`."""
    return {
        f"fitted {variable}": span("range"),
        "chi^2/dof": _chi2,
        "p": lambda row: number(row["p_value"], ".2f"),
    }


def _chi2(row: Row) -> str:
    if not row["dof"]:
        return "untested"
    return "uncorrelated" if row["chi2"] is None else f"{row['chi2']:.2f}/{row['dof']}"


def estimate(row: Row, factor: float = 1.0) -> str:
    """Return a row's value and error, times `factor`."""
    return with_uncertainty(*(row[key] and factor * row[key] for key in ("value", "error")))


def tau(row: Row) -> str:
    return number(row["tau_int"], ".2f")


def separation(row: Row) -> str:
    return separation_label(row["separation"])


def entry(key: str) -> Callable[[Any], str]:
    """Return the cell that shows a row's `key` as it is."""
    return lambda row: str(row.get(key, "-"))


def span(key: str) -> Callable[[Any], str]:
    """Return the cell that shows the first and the last of the list under `key`."""
    return lambda row: f"{row[key][0]}..{row[key][-1]}" if row[key] else "-"


def number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
