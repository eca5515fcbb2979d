"""What `mlsim analyze` finds, prints and draws for a script's observables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import ClassVar

from mlsim._analysis.connected import correlator_matrices
from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import Figures, draw_points
from mlsim._analysis.hooks import Analysis, History, Warn, Watched
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.tables import Columns, entry, estimate, print_table, tau
from mlsim._observables.user.section import Description
from mlsim._observables.user.series import described, trace_series


class UserAnalysis(Analysis):
    labels: ClassVar[tuple[str, ...]] = "name", "label", "other_label"

    def means(self, data: Measurements) -> Row:
        rows = [
            {"name": name, "label": label, "obs": data.mean(trace_series(data, one, label))}
            for name, one in described(data, "trace").items()
            for label in one.labels
        ]
        return {"user_traces": rows} if rows else {}

    def watched(self, report: Row) -> Iterator[Watched]:
        for row in report.get("user_traces", ()):
            yield Watched(_title(row), row["obs"], positive=False, legend=_title(row))

    def histories(self, data: Measurements) -> list[History]:
        return [
            History(title, title, trace_series(data, one, one.labels[0]))
            for name, one in described(data, "trace").items()
            for title in [_title({"name": name, "label": one.labels[0]})]
        ]

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        correlators = described(data, "correlator").values()
        rows = [row for one in correlators for row in _correlator_rows(data, one)]
        return {"user_correlators": rows} if correlators else {}

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        for name, rows in _by_name(plain, "user_correlators").items():
            axes = figures.axes(f"user_{name}")
            for label in dict.fromkeys(row["label"] for row in rows):
                diagonal = [row for row in rows if row["label"] == row["other_label"] == label]
                draw_points(axes, [row["time"] for row in diagonal], diagonal, _title(diagonal[0]))
            axes.set(xlabel="$t/a$", ylabel="$C(t)$")

    def print_means(self, data: Measurements, plain: Row) -> None:
        for name, rows in _by_name(plain, "user_traces").items():
            columns: Columns = {"label": entry("label")} if rows[-1]["label"] or rows[1:] else {}
            print_table(f"Trace {name}", rows, columns | {"value": estimate, "tau_int": tau})

    def print_derived(self, plain: Row) -> None:
        for name, rows in _by_name(plain, "user_correlators").items():
            labelled = any(row["label"] for row in rows)
            columns: Columns = {"a": entry("label"), "b": entry("other_label")} if labelled else {}
            columns |= {"t": entry("time"), "C(t)": estimate, "tau_int": tau}
            print_table(f"Connected correlator {name}", rows, columns)


def _correlator_rows(data: Measurements, one: Description) -> Iterator[Row]:
    matrices = correlator_matrices(data, one.folder, vacuum=True, reach=one.reach)
    for (a, label), (b, other) in combinations_with_replacement(enumerate(one.labels), 2):
        for t, matrix in matrices.items():
            keys = {"name": one.name, "label": label, "other_label": other, "time": t}
            yield keys | {"obs": matrix[a, b]}


def _by_name(report: Row, table: str) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    for row in report.get(table, ()):
        rows.setdefault(row["name"], []).append(row)
    return rows


def _title(row: Row) -> str:
    return f"{row['name']} {row['label']}".strip()
