"""What `mlsim analyze` finds, prints and draws for [glueball]."""

from __future__ import annotations

from collections.abc import Iterator

from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import Figures, draw_points
from mlsim._analysis.hooks import Analysis, Warn, estimates_in
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.phase import DECONFINED
from mlsim._analysis.tables import (
    entry,
    estimate,
    fit_columns,
    print_table,
)
from mlsim._observables.glueball.masses import glueballs


class GlueballAnalysis(Analysis):
    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        return {"glueball": glueballs(data, report["phase"] == DECONFINED, warn)}

    def nested_rows(self, report: Row) -> Iterator[tuple[str, Row, Row]]:
        for channel in report["glueball"]:
            for name, row in estimates_in(channel):
                yield f"glueball_{name}", {"channel": channel["channel"]}, row

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        axes = figures.axes("glueball")
        for index, channel in enumerate(plain["glueball"]):
            rows, mass, color = channel["effective_mass"], channel["mass"], f"C{index}"
            label = channel["channel"] + (f": am = {estimate(mass)}" if mass["range"] else "")
            times = [row["times"][0] + 0.5 + 0.04 * index for row in rows]
            draw_points(axes, times, rows, label, color=color)
            if mass["range"]:
                low, high = mass["value"] - mass["error"], mass["value"] + mass["error"]
                axes.fill_between(mass["range"], low, high, color=color, alpha=0.2, linewidth=0)
        axes.set_xlim(left=0)
        axes.set(xlabel="$t/a$", ylabel=r"$a\,m_\mathrm{eff}$")

    def print_derived(self, plain: Row) -> None:
        for channel in plain["glueball"]:
            _print_channel(channel)


def _print_channel(channel: Row) -> None:
    masses = {row["times"][0]: estimate(row) for row in channel["effective_mass"]}
    columns = {
        "t": entry("time"),
        "C(t)": estimate,
        "mass from t, t + 1": lambda row: masses.get(row["time"], "-"),
    }
    print_table(
        f"Glueball {channel['channel']}: variational correlator", channel["projected"], columns
    )
    if channel["mass"]["value"] is not None:
        columns = {"a m": estimate} | fit_columns("t")
        print_table(f"Glueball {channel['channel']}: mass", [channel["mass"]], columns)
