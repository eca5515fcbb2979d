"""What `mlsim analyze` finds, prints and draws for [stress]."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from mlsim._analysis.connected import correlator_matrices
from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import Figures, draw_points
from mlsim._analysis.hooks import Analysis, Warn, Watched
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.notation import listed
from mlsim._analysis.tables import Columns, entry, estimate, print_table, tau
from mlsim._multilevel.moments import Planes
from mlsim._observables.stress.section import BULK, REACH, SHEAR, Stress


class StressAnalysis(Analysis):
    labels: ClassVar[tuple[str, ...]] = ("channel",)

    def means(self, data: Measurements) -> Row:
        rows = [
            {"channel": channel, "time": time, "obs": matrix[0, 0]}
            for channel in (SHEAR, BULK)
            for time, matrix in correlator_matrices(
                data, f"stress/{channel}", vacuum=channel == BULK, reach=REACH
            ).items()
        ]
        return {"stress": rows}

    def watched(self, report: Row) -> Iterator[Watched]:
        for row in report["stress"]:
            name = f"the {row['channel']} correlator at tau = {row['time']}"
            yield Watched(name, row["obs"], positive=False)

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        for run, _ in data.holding(Stress):
            by_time = Planes(run.parameters, REACH).usable.T
            if missed := [str(time) for time, used in enumerate(by_time) if not used.any()]:
                warn(
                    f"{run.path}: the levels do not average the stress correlators at tau = "
                    f"{listed(missed)}, which come from the plain estimator alone. Innermost "
                    "slices of thickness 3 or more average every tau."
                )
        has_shear = any(row["channel"] == SHEAR for row in report["stress"])
        if has_shear and len(set(data.parameters.lattice.size[1:])) > 1:
            warn(
                "The spatial extents differ, so u_ii - u_jj can have a mean, which stays in the "
                "shear correlator as a constant."
            )
        return {}

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        axes = figures.axes("stress")
        for channel in SHEAR, BULK:
            rows = [row for row in plain["stress"] if row["channel"] == channel]
            draw_points(axes, [row["time"] for row in rows], rows, channel)
        if errors := [row["error"] for row in plain["stress"] if row["error"]]:
            axes.set_yscale("symlog", linthresh=10 * min(errors))  # noise can be negative
            axes.axhline(0, color="k", linewidth=0.5)
        axes.set(xlabel=r"$\tau/a$", ylabel=r"bare $G(\tau)$")

    def print_means(self, data: Measurements, plain: Row) -> None:
        columns: Columns = {"tau": entry("time"), "G(tau)": estimate, "tau_int": tau}
        for channel, title in (SHEAR, "shear"), (BULK, "connected bulk"):
            rows = [row for row in plain["stress"] if row["channel"] == channel]
            print_table(f"Stress tensor: bare {title} correlator", rows, columns)
