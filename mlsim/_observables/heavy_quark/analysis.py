"""What `mlsim analyze` finds, prints and draws for [heavy_quark]."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

from mlsim._analysis.estimates import Obs, Row, linearised, weighted_sum
from mlsim._analysis.figures import Figures, draw_points
from mlsim._analysis.hooks import Analysis, History, Warn, Watched
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.tables import Columns, entry, estimate, number, print_table, tau
from mlsim._observables.heavy_quark import sectors, tree_level
from mlsim._observables.heavy_quark.channels import ELECTRIC, FIELDS, dataset
from mlsim._observables.heavy_quark.section import HeavyQuark

_LOOP = "the Polyakov loop in its sector"


class HeavyQuarkAnalysis(Analysis):
    labels: ClassVar[tuple[str, ...]] = ("field",)

    def means(self, data: Measurements) -> Row:
        loop = data.mean(sectors.real_part(data))
        if loop is None:
            return {"heavy_quark": []}
        order = sectors.order(data)
        doubt = sectors.doubt(order, data.parameters.lattice.colors)
        return {
            "heavy_quark": [] if doubt else list(_correlators(data)),
            "heavy_quark_polyakov": {"obs": loop, "sector_changes": sectors.changes(data)},
            "heavy_quark_order": {"obs": order, "doubt": doubt or None},
        }

    def watched(self, report: Row) -> Iterator[Watched]:
        if loop := report.get("heavy_quark_polyakov"):
            yield Watched(_LOOP, loop["obs"], positive=False)
        for row in report["heavy_quark"]:
            name = f"the {row['field']} correlator at t = {row['time']}"
            yield Watched(name, row["obs"], positive=False)

    def histories(self, data: Measurements) -> Sequence[History]:
        series = sectors.real_part(data)
        return [History(_LOOP, r"Re tr $P/N$", series)] if series else []

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        order = report.get("heavy_quark_order")
        if order and order["doubt"]:
            warn(f"No heavy-quark correlator is given: {order['doubt']}.")
        elif order and order["obs"].value < sectors.DISTINCT:
            warn(
                "The Polyakov loop is less than three times its scatter, so the centre sectors "
                "overlap and the heavy-quark correlators depend on the volume. Use a larger one."
            )
        rows = [_normalized(row, data.parameters.lattice.size) for row in report["heavy_quark"]]
        z = HeavyQuark.renormalization(data.parameters)
        renormalized = [
            row | {"z": z, "obs": weighted_sum([z], [row["obs"]])}
            for row in rows
            if z and row["field"] == ELECTRIC
        ]
        return {"heavy_quark_normalized": rows, "heavy_quark_renormalized": renormalized}

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        axes = figures.axes("heavy_quark", whole_ticks=False)
        placed = [row for row in plain["heavy_quark_normalized"] if row["distance"]]
        for index, field in enumerate(FIELDS):
            rows = [row for row in placed if row["field"] == field]
            distances = [row["distance"] for row in rows]
            draw_points(axes, distances, rows, f"{field}, bare", color=f"C{index}")
        rows = plain["heavy_quark_renormalized"]
        distances = [row["distance"] for row in rows]
        draw_points(axes, distances, rows, "electric, times $Z_E$", color="C0", fmt="s", mfc="none")
        axes.set(xlim=(0, 0.5), xlabel=r"improved $\tau T$", ylabel=r"$G/G_\mathrm{norm}$")

    def print_means(self, data: Measurements, plain: Row) -> None:
        if loop := plain.get("heavy_quark_polyakov"):
            columns: Columns = {
                "Re tr P / N": estimate,
                "tau_int": tau,
                "<Re P>^2 / <|P|^2>": lambda _: estimate(plain["heavy_quark_order"]),
                "sector changes": entry("sector_changes"),
            }
            print_table("Polyakov loop in the real centre sector", [loop], columns)
            if not plain["heavy_quark"]:
                print("These data do not show a deconfined lattice, so there is no G = n / P.")
        columns = {"field": entry("field"), "tau": entry("time"), "G": estimate, "tau_int": tau}
        print_table("Heavy-quark correlators, bare", plain["heavy_quark"], columns)

    def print_derived(self, plain: Row) -> None:
        columns: Columns = {
            "field": entry("field"),
            "tau": entry("time"),
            "improved tau T": lambda row: number(row["distance"], ".4f"),
            "G / G_norm": estimate,
        }
        if renormalized := plain["heavy_quark_renormalized"]:
            z = renormalized[0]["z"]
            columns["times Z_E"] = lambda row: estimate(row, z) if row["field"] == ELECTRIC else "-"
        title = "Heavy-quark correlators over their leading order"
        print_table(title, plain["heavy_quark_normalized"], columns)


def _correlators(data: Measurements) -> Iterator[Row]:
    """Yield G(τ). Numerator and denominator are from the same runs."""
    loops = sectors.real_part(data)
    for field in FIELDS:
        runs = [run for run, section in data.holding(HeavyQuark) if field in section.fields]
        loop = data.mean({run: loops[run] for run in runs})
        for k in range(data.parameters.lattice.size[0] // 2):
            numerator = data.mean({run: run.datasets[dataset(field)][..., k] for run in runs})
            if loop is not None and numerator is not None:
                yield {"field": field, "time": k + 1, "obs": _ratio(numerator, loop)}


def _ratio(numerator: Obs, loop: Obs) -> Obs:
    value = numerator.value / loop.value
    return linearised(value, [1 / loop.value, -value / loop.value], [numerator, loop])


def _normalized(row: Row, size: Sequence[int]) -> Row:
    """Return G / G_lat, which is G / G_norm at the improved distance."""
    field, extent, dimensions = row["field"], size[0], len(size)
    leading = tree_level.lattice(field, extent, dimensions)[row["time"] - 1]
    return row | {
        "distance": tree_level.improved_distance(field, leading, dimensions),
        "tree_level": leading,
        "obs": weighted_sum([extent**dimensions / leading], [row["obs"]]),
    }
