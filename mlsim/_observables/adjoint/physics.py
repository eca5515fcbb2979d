"""The connected adjoint correlator, and the potential and force that follow from it."""

from __future__ import annotations

from itertools import pairwise

from mlsim._analysis.distances import force_distance
from mlsim._analysis.estimates import Obs, Row, exceeds, linearised, logarithm, weighted_sum
from mlsim._analysis.hooks import Warn
from mlsim._analysis.measurements import Measurements, Series
from mlsim._analysis.notation import listed, separation_label
from mlsim._analysis.phase import DECONFINED
from mlsim._observables.adjoint import series
from mlsim._observables.adjoint.section import casimir_ratio
from mlsim._observables.polyakov.images import Images


def connected(data: Measurements, correlator: Series) -> Obs | None:
    """Return ⟨A A⟩ − ⟨A⟩², with the loop from the files that hold the correlator."""
    loops = series.loop(data)
    both, one = data.mean(correlator), data.mean({run: loops[run] for run in correlator})
    if both is None or one is None:
        return None
    return linearised(both.value - one.value**2, [1, -2 * one.value], [both, one])


def adjoint_sources(report: Row, warn: Warn) -> Row:
    """Return the potential, the force, and its ratio to the force between quarks.

    Of the periodic images, those that are as near as the nearest are taken out.
    """
    size, potential, lost = tuple(report["lattice"]["size"]), [], []
    for row in report["adjoint_connected"]:
        if row["obs"] is None or not exceeds(row["obs"], 0.0):
            lost.append(f"r = {separation_label(row['separation'])}")
            continue
        images = Images.of(tuple(row["separation"]), size)
        single = weighted_sum([1 / images.multiplicity], [row["obs"]])
        obs = logarithm([-1 / size[0]], [single])
        potential.append({"separation": list(images.nearest), "obs": obs})
    if lost:
        warn(
            f"The connected adjoint correlator is compatible with zero at {listed(lost)}, and "
            "gives no potential there. Take more measurements, or more samples in the levels."
        )
    if potential and report["phase"] == DECONFINED:
        warn("The lattice is deconfined, so the adjoint correlator gives no potential or force.")
        potential = []
    force = _force(_on_axis(potential), len(size))
    return {
        "adjoint_potential": potential,
        "adjoint_force": force,
        "casimir": _casimir(force, report, warn),
    }


def _on_axis(potential: list[Row]) -> dict[int, Obs]:
    return {row["separation"][0]: row["obs"] for row in potential if not any(row["separation"][1:])}


def _slope(potential: dict[int, Obs], near: int, far: int) -> Obs:
    return weighted_sum([1 / (near - far), 1 / (far - near)], [potential[near], potential[far]])


def _force(potential: dict[int, Obs], dimensions: int) -> list[Row]:
    return [
        {
            "separations": list(step),
            "distance": force_distance(*step, dimensions),
            "obs": _slope(potential, *step),
        }
        for step in pairwise(sorted(potential))
    ]


def _casimir(force: list[Row], report: Row, warn: Warn) -> list[Row]:
    """Divide each adjoint force by the force between quarks over the same step."""
    quarks = _on_axis(report["corrected_potential"])
    rows, scaling = [], casimir_ratio(report["lattice"]["colors"])
    for row in force:
        (near, far), above = row["separations"], row["obs"]
        if near in quarks and far in quarks and exceeds(below := _slope(quarks, near, far), 0.0):
            value = above.value / below.value
            obs = linearised(value, [1 / below.value, -value / below.value], [above, below])
            rows.append({**row, "obs": obs, "casimir_scaling": scaling})
    if len(rows) < len(force) and report["polyakov"]:
        warn(
            "An adjoint force is not set beside Casimir scaling: that needs a significant force "
            "from [polyakov] between the same two separations, on a lattice that confines."
        )
    return rows
