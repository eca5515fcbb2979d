"""What `mlsim analyze` finds, prints and draws for [adjoint]."""

from __future__ import annotations

from collections.abc import Iterator

from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import Figures, draw_against_r, draw_points
from mlsim._analysis.hooks import Analysis, History, Warn, Watched
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.tables import Columns, entry, estimate, print_table, separation, span, tau
from mlsim._observables.adjoint.physics import adjoint_sources, connected
from mlsim._observables.adjoint.series import correlators, loop


class AdjointAnalysis(Analysis):
    def means(self, data: Measurements) -> Row:
        series = correlators(data).items()
        return {
            "adjoint": [{"separation": list(r), "obs": data.mean(one)} for r, one in series],
            "adjoint_loop": {"obs": data.mean(loop(data))} if series else None,
            "adjoint_connected": [
                {"separation": list(r), "obs": connected(data, one)} for r, one in series
            ],
        }

    def watched(self, report: Row) -> Iterator[Watched]:
        if report["adjoint_loop"]:
            yield Watched("the adjoint loop", report["adjoint_loop"]["obs"], positive=False)
        for row in report["adjoint"]:
            yield Watched(f"<AA> at r = {separation(row)}", row["obs"], positive=False)

    def histories(self, data: Measurements) -> list[History]:
        return [History("the adjoint loop", "$A$", loop(data))] if loop(data) else []

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        return adjoint_sources(report, warn)

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        ratios = plain["casimir"]
        potential, *others = figures.panels("adjoint", 1 + bool(ratios))
        draw_against_r(potential, plain["adjoint_potential"], "")
        potential.set(xlabel="" if ratios else "r", ylabel="adjoint potential")
        for axes in others:
            draw_points(axes, [row["distance"] for row in ratios], ratios, "")
            axes.axhline(ratios[0]["casimir_scaling"], color="C1", label="Casimir scaling")
            axes.set(xlabel="r", ylabel="adjoint over fundamental force")

    def print_means(self, data: Measurements, plain: Row) -> None:
        loops = [plain["adjoint_loop"]] if plain["adjoint_loop"] else []
        print_table("Adjoint loop, A = |P|^2 - 1", loops, {"<A>": estimate, "tau_int": tau})
        rows = [
            {**row, "connected": estimate(part)}
            for row, part in zip(plain["adjoint"], plain["adjoint_connected"], strict=True)
        ]
        columns: Columns = {"r": separation, "<AA>": estimate, "tau_int": tau}
        print_table("Adjoint correlator", rows, columns | {"<AA> - <A>^2": entry("connected")})

    def print_derived(self, plain: Row) -> None:
        columns: Columns = {"r": separation, "V": estimate}
        print_table("Adjoint potential", plain["adjoint_potential"], columns)
        columns = {"from r": span("separations"), "at": lambda row: f"{row['distance']:.4f}"}
        print_table("Adjoint force", plain["adjoint_force"], columns | {"F": estimate})
        columns |= {"ratio": estimate, "C_A/C_F": lambda row: f"{row['casimir_scaling']:.4f}"}
        print_table("Adjoint over fundamental force", plain["casimir"], columns)
