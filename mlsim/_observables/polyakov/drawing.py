"""The figures of the correlator, the potential, the force and the decay, from a plain report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import draw_against_r, draw_points
from mlsim._analysis.notation import separation_label
from mlsim._analysis.tables import estimate
from mlsim._observables.polyakov import paper
from mlsim._observables.polyakov.images import Images
from mlsim._observables.polyakov.potential import SOMMER

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORRELATOR = r"$\langle P^*P\rangle$"


def _paper_points(axes: Axes, entries: dict[int, tuple[float, float]]) -> None:
    rows = [{"value": value, "error": error} for value, error in entries.values()]
    draw_points(
        axes, list(entries), rows, "Lüscher and Weisz", fmt="s", ms=9, mfc="none", color="k"
    )


def _positive(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if (row["value"] or 0) > 0]


def draw_correlator(axes: Axes, report: Row, reference: dict[int, tuple[float, float]]) -> None:
    """The paper's figure 2."""
    if rows := _positive(report["polyakov"]):
        _paper_points(axes, reference)
        draw_against_r(axes, rows, "mlsim", color="C0")
        axes.set(xlabel="$r/a$", ylabel=CORRELATOR, yscale="log")


def draw_decay(axes: Axes, report: Row, with_paper: bool) -> None:
    """The paper's figure 3, without the images beyond the nearest."""
    lattices = {lattice["lattice"]["size"][0]: lattice for lattice in report["lattices"]}
    for index, fit in enumerate(report["decay"]):
        rows = {
            extent: _decay_point(lattices[extent], fit["separation"], factor)
            for extent, factor in zip(fit["extents"], fit["farther_images"], strict=True)
        }
        if with_paper and fit["separation"] == [6, 0, 0]:
            _paper_points(axes, {t: entry for (t, r), entry in paper.TABLE_1.items() if r == 6})
        label = f"r = {separation_label(fit['separation'])}: aE = {estimate(fit)}"
        draw_points(axes, list(rows), list(rows.values()), label, color=f"C{index}")
        extents = np.array(fit["range"])
        axes.plot(extents, fit["weight"]["value"] * np.exp(-fit["value"] * extents), f"C{index}")
        axes.set(xlabel="$T/a$", ylabel=CORRELATOR, yscale="log")


def _decay_point(lattice: Row, separation: list[int], farther_images: float) -> Row:
    size = lattice["lattice"]["size"]
    rows = [
        row
        for row in _positive(lattice["polyakov"])
        if row["error"] and list(Images.of(row["separation"], size).nearest) == separation
    ]
    best = min(rows, key=lambda row: row["error"] / row["value"])
    return {key: best[key] / farther_images for key in ("value", "error")}


def draw_potential(axes: Axes, report: Row) -> None:
    rows = [row for row in report["potential"] if row["value"] is not None]
    draw_against_r(axes, rows, f"$-\\ln${CORRELATOR}$/T$", color="grey", mfc="none", ms=7)
    draw_against_r(axes, report["corrected_potential"], "corrected for periodic images", color="C0")
    if fit := report["string_tension"]:
        rows = [row for row in report["corrected_potential"] if not any(row["separation"][1:])]
        on_axis = {row["separation"][0]: row["value"] for row in rows}
        r, first = np.linspace(min(on_axis), max(on_axis), 200), fit["range"][0]
        curve = on_axis[first] + fit["value"] * (r - first) - fit["gamma"] * (1 / r - 1 / first)
        _string_fit(axes, r, curve, fit, r"V_0 + \sigma r - \gamma/r")
    axes.set(xlabel="$r/a$", ylabel="$aV$")


def draw_force(axes: Axes, report: Row) -> None:
    distances = [row["distance"] for row in report["force"]]
    draw_points(axes, distances, report["force"], "mlsim")
    if fit := report["string_tension"]:
        r = np.linspace(0.95 * distances[0], 1.05 * distances[-1], 200)
        _string_fit(axes, r, fit["value"] + fit["gamma"] / r**2, fit, r"\sigma + \gamma/r^2")
    if r0 := report["sommer_scale"]:
        axes.plot(
            r0["value"], SOMMER / r0["value"] ** 2, "k+", ms=10, label=f"$r_0/a$ = {estimate(r0)}"
        )
    axes.set(xlabel=r"improved distance $r/a$", ylabel="$a^2F$")


def _string_fit(axes: Axes, r: np.ndarray, curve: np.ndarray, fit: Row, formula: str) -> None:
    fitted = r >= fit["range"][0]
    axes.plot(r, curve, "C1:")
    axes.plot(r[fitted], curve[fitted], "C1", label=rf"${formula}$, $\sigma a^2$ = {estimate(fit)}")
