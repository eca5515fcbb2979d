"""What `mlsim analyze` finds, prints and draws for [polyakov]."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import hypot

import numpy as np

from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import Figures
from mlsim._analysis.hooks import Analysis, History, Warn, Watched
from mlsim._analysis.measurements import Measurements, canonical
from mlsim._analysis.notation import separation_label, with_uncertainty
from mlsim._analysis.phase import Verdict
from mlsim._analysis.tables import (
    Columns,
    entry,
    estimate,
    fit_columns,
    number,
    print_table,
    separation,
    span,
    tau,
)
from mlsim._observables.polyakov import drawing, paper
from mlsim._observables.polyakov.decay import decay_fits
from mlsim._observables.polyakov.phase import Phase, judge
from mlsim._observables.polyakov.potential import plain_potential, static_quarks
from mlsim._observables.polyakov.section import Polyakov
from mlsim._observables.polyakov.series import correlator, separations


class PolyakovAnalysis(Analysis):
    def means(self, data: Measurements) -> Row:
        rows: list[Row] = [
            {"separation": list(r), "obs": data.mean(correlator(data, r))}
            for r in separations(data)
        ]
        if any(section.control for section in data.sections(Polyakov)):
            for row, r in zip(rows, separations(data), strict=True):
                row["uncontrolled"] = {"obs": data.mean(correlator(data, r, control=False))}
        return {"polyakov": rows}

    def phase(self, data: Measurements, report: Row) -> Verdict | None:
        phase = judge(data.parameters.lattice.size, report["polyakov"])
        return Verdict(phase.name, phase.sign) if phase.name else None

    def watched(self, report: Row) -> Iterator[Watched]:
        for row in report["polyakov"]:
            yield Watched(
                f"<P*P> at r = {separation(row)}", row["obs"], legend=f"r = {separation(row)}"
            )

    def histories(self, data: Measurements) -> list[History]:
        rising = sorted(separations(data), key=lambda r: np.dot(r, r))
        return [
            History(
                f"<P*P> at r = {separation_label(canonical(r))}",
                f"$P^*P$, r = {separation_label(r)}",
                correlator(data, r),
            )
            for r in rising[:1] + rising[-1:]
        ]

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        extent = data.parameters.lattice.size[0]
        rows = [
            {"separation": row["separation"], "obs": plain_potential(row["obs"], extent)}
            for row in report["polyakov"]
        ]
        return {"potential": rows, **static_quarks(_phase(report), warn)}

    def across(self, reports: Sequence[Row], warn: Warn) -> Row:
        return {"decay": decay_fits([_phase(report) for report in reports], warn)}

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        drawing.draw_correlator(figures.axes("correlator"), plain, paper.table_1(data.parameters))
        drawing.draw_potential(figures.axes("potential"), plain)
        drawing.draw_force(figures.axes("force"), plain)

    def draw_across(self, data: Measurements, plain: Row, figures: Figures) -> None:
        drawing.draw_decay(figures.axes("decay"), plain, paper.applies(data.parameters))

    def print_means(self, data: Measurements, plain: Row) -> None:
        rows = [_beside(row, paper.table_1(data.parameters)) for row in plain["polyakov"]]
        columns: Columns = {"r": separation, "<P*P>": estimate, "tau_int": tau}
        if any("uncontrolled" in row for row in rows):
            columns["without control"] = lambda row: estimate(row["uncontrolled"])
        if any(row["paper"] for row in rows):
            columns |= {"paper": entry("paper"), "pull": entry("pull")}
        print_table("Polyakov loop correlator", rows, columns)

    def print_derived(self, plain: Row) -> None:
        columns: Columns = {"r": separation, "V": estimate}
        print_table("Plain potential, -ln<P*P> / T", plain["potential"], columns)
        columns["image factor"] = lambda row: f"{row['image_factor']:.4f}"
        print_table(
            "Potential corrected for periodic images", plain["corrected_potential"], columns
        )
        columns = {"from r": span("separations"), "at": lambda row: f"{row['distance']:.4f}"}
        force = {"F": estimate, "r^2 F": lambda row: estimate(row, row["distance"] ** 2)}
        print_table("Force at improved distances", plain["force"], columns | force)
        print_table("c(r) = r^3 V''(r) / 2", plain["curvature"], columns | {"c": estimate})
        if r0 := plain["sommer_scale"]:
            ambiguity = f"{r0['ambiguity']:.2g}"
            print(f"\nSommer scale: r0/a = {estimate(r0)}, interpolation ambiguity {ambiguity}")
        fits = [plain[name] for name in ("string_tension", "string_tension_free") if plain[name]]
        columns = {"gamma": _gamma, "sigma a^2": estimate} | fit_columns("r")
        print_table("String tension: F = sigma + gamma / r^2", fits, columns)

    def print_across(self, plain: Row) -> None:
        columns = {"r": separation, "E": estimate, "w": lambda row: estimate(row["weight"])}
        print_table("Decay in T: <P*P> = w exp(-E T)", plain["decay"], columns | fit_columns("T"))
        if not plain["decay"]:
            print(
                "\nNo decay in T is fitted: it needs a significant <P*P> on two confined lattices."
            )


def _phase(report: Row) -> Phase:
    """Return what the correlator shows. Where it does not decide, another observable may have."""
    return replace(
        judge(tuple(report["lattice"]["size"]), report["polyakov"]), name=report["phase"]
    )


def _beside(row: Row, reference: Mapping[int, tuple[float, float]]) -> Row:
    r, *transverse = canonical(row["separation"])
    if any(transverse) or r not in reference:
        return {**row, "paper": "", "pull": ""}
    value, error = reference[r]
    pull = (row["value"] - value) / hypot(row["error"], error) if row["error"] else None
    return {**row, "paper": with_uncertainty(value, error), "pull": number(pull, "+.1f")}


def _gamma(row: Row) -> str:
    gamma = row["gamma"]
    return estimate(gamma) if isinstance(gamma, dict) else f"{gamma:.4f} fixed"
