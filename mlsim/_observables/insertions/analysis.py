"""What `mlsim analyze` finds, prints and draws for [insertions]."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from dataclasses import replace

from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import Figures, draw_against_r, draw_points
from mlsim._analysis.hooks import Analysis, Warn, Watched
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.phase import DECONFINED, Verdict
from mlsim._analysis.tables import (
    Columns,
    entry,
    estimate,
    fit_columns,
    print_table,
    separation,
    tau,
)
from mlsim._observables.insertions.physics import NORMALIZATIONS, ratio, renormalization, two_field
from mlsim._observables.insertions.series import all_series
from mlsim._observables.polyakov.phase import judge


class InsertionsAnalysis(Analysis):
    labels = ("lines", "fields", "connected", "normalization")

    def means(self, data: Measurements) -> Row:
        series, axis = all_series(data), _axis(data)
        return {
            "uninserted": [
                {"separation": [key[1], *axis], "obs": data.mean(one)}
                for key, one in series.items()
                if key[0] == "correlator"
            ],
            "insertions": [
                {"separation": [key[1], *axis], "obs": ratio(data, series, key)}
                for key in series
                if key[0] == "force"
            ],
        }

    def phase(self, data: Measurements, report: Row) -> Verdict | None:
        phase = judge(data.parameters.lattice.size, report["uninserted"])
        return Verdict(phase.name, phase.sign) if phase.name else None

    def watched(self, report: Row) -> Iterator[Watched]:
        for row in report["uninserted"]:
            yield Watched(f"<P*P> of [insertions] at r = {separation(row)}", row["obs"])

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        series, phase = all_series(data), judge(data.parameters.lattice.size, report["uninserted"])
        if report["phase"] == DECONFINED:
            phase = replace(phase, slope=None)
        ratios = {key: ratio(data, series, key) for key in series if key[0] != "correlator"}
        return renormalization(report["insertions"], phase, warn) | two_field(ratios, _axis(data))

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        force, factor = figures.panels("inserted_force", 2)
        draw_against_r(force, _known(plain["insertions"]), "bare")
        draw_against_r(force, plain["renormalized_force"], "times the fitted $Z_E$", fmt="s")
        draw_against_r(factor, plain["z_e"], "")
        force.set_ylabel("force from one electric field")
        factor.set(xlabel="r", ylabel="$Z_E$")

        curves: dict[str, dict[str, list[Row]]] = collections.defaultdict(dict)
        for row in _known(plain["two_field"]):
            if row["normalization"] != "bare" and row["connected"] == (row["fields"] == "ExEx"):
                curves[_pair_name(row)].setdefault(f"r = {separation(row)}", []).append(row)
        panels = figures.panels("two_field", len(curves)) if curves else []
        for axes, (name, by_separation) in zip(panels, curves.items(), strict=True):
            for label, rows in by_separation.items():
                draw_points(axes, [row["time"] for row in rows], rows, label)
            axes.set_ylabel(name, fontsize="small")
        for axes in panels[-1:]:
            axes.set_xlabel("t (Huntley–Michael normalisation)")

    def print_means(self, data: Measurements, plain: Row) -> None:
        columns: Columns = {"r": separation, "F": estimate, "tau_int": tau}
        print_table("Bare force from one electric field", plain["insertions"], columns)

    def print_derived(self, plain: Row) -> None:
        columns: Columns = {"r": separation, "Z_E": estimate}
        print_table("Z_E = [V(r+1) - V(r-1)] / 2F(r)", plain["z_e"], columns)
        fits = [plain["z_e_fit"]] if plain["z_e_fit"] else []
        print_table("Z_E as a constant", fits, {"Z_E": estimate} | fit_columns("r"))
        columns = {"r": separation, "Z_E F": estimate}
        print_table("Renormalised force", plain["renormalized_force"], columns)
        columns = {"r": separation, "field": entry("fields"), "Z": estimate}
        print_table("Huntley-Michael factors", plain["huntley_michael"], columns)

        tables: dict[str, list[Row]] = collections.defaultdict(list)
        rows = ([r for r in plain["two_field"] if r["normalization"] == n] for n in NORMALIZATIONS)
        for bare, scaled in zip(*rows, strict=True):
            tables[_pair_name(bare)].append({**bare, "scaled": estimate(scaled)})
        columns = {"r": separation, "t": entry("time"), "bare": estimate}
        for name, table in tables.items():
            print_table(name, table, columns | {"Huntley-Michael": entry("scaled")})


def _axis(data: Measurements) -> list[int]:
    """Return the components of a separation behind its first."""
    return [0] * (len(data.parameters.lattice.size) - 2)


def _known(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["value"] is not None]


def _pair_name(row: Row) -> str:
    name = f"{row['fields']} on {row['lines'].replace('_', ' ')}"
    return f"{name}, connected" if row["connected"] else name
