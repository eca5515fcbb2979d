"""What `mlsim analyze` finds, prints and draws for [wilson]."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from mlsim._analysis.estimates import Row, is_below
from mlsim._analysis.figures import Figures, draw_against_r
from mlsim._analysis.hooks import Analysis, Warn, Watched
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.notation import with_uncertainty
from mlsim._analysis.phase import DECONFINED, Verdict, melting_tension
from mlsim._analysis.tables import (
    Columns,
    entry,
    estimate,
    fit_columns,
    print_table,
    separation,
    span,
)
from mlsim._observables.wilson.loops import creutz_ratios, wilson_loops, wilson_physics

WEAKEST = 0.75  # in melting tensions: σ at zero temperature, of a lattice that still confines


class WilsonAnalysis(Analysis):
    def means(self, data: Measurements) -> Row:
        return {"wilson": wilson_loops(data)}

    def phase(self, data: Measurements, report: Row) -> Verdict | None:
        size = data.parameters.lattice.size
        melting = melting_tension(size)
        for row in creutz_ratios(report["wilson"]):
            inside = 2 * row["times"][1] <= size[0] and 2 * row["separations"][1] <= min(size[1:])
            if inside and is_below(row["obs"], WEAKEST * melting):
                ratio = with_uncertainty(row["obs"].value, row["obs"].dvalue)
                sign = f"a Creutz ratio is {ratio}, and a string needs about {melting:.2g}"
                return Verdict(DECONFINED, sign)
        return None

    def watched(self, report: Row) -> Iterator[Watched]:
        for row in report["wilson"]:
            yield Watched(f"the {row['separation'][0]} x {row['time']} loop", row["obs"])

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        return wilson_physics(report["wilson"], report["phase"] == DECONFINED)

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        axes = figures.axes("potential")
        for state, name in enumerate(("ground", "first excited")):
            rows = [row for row in plain["energy"] if row["state"] == state]
            draw_against_r(
                axes, rows, f"Wilson loops, {name} state", fmt="x", ms=7, color=f"C{state + 2}"
            )

    def print_means(self, data: Measurements, plain: Row) -> None:
        loops = [row for row in plain["wilson"] if len(set(row["smearing"])) == 1]
        print_table("Wilson loops", *_by_smearing(loops, {"r": separation, "t": entry("time")}))

    def print_derived(self, plain: Row) -> None:
        columns = {"r": separation, "t": span("times")}
        print_table("Effective potentials", *_by_smearing(plain["effective_potential"], columns))
        ratios = {"r": span("separations"), "t": span("times")}
        print_table("Creutz ratios", *_by_smearing(plain["creutz"], ratios))
        state = {"r": separation, "state": entry("state")}
        columns = state | {"t": span("times"), "E": estimate}
        print_table(
            "Effective energies of the variational states", plain["effective_energy"], columns
        )
        columns = state | {"E": estimate} | fit_columns("t")
        print_table("Energies from Wilson loops", plain["energy"], columns)


def _by_smearing(rows: Sequence[Row], labels: Columns) -> tuple[list[Row], Columns]:
    """Merge the rows that differ only in their smearing, which gets a column for each value."""
    merged: dict[tuple[object, ...], Row] = {}
    columns = dict(labels)
    for row in rows:
        steps = row["smearing"][0] if isinstance(row["smearing"], list) else row["smearing"]
        heading = f"smearing {steps}"
        columns[heading] = entry(heading)
        key = tuple(cell(row) for cell in labels.values())
        merged.setdefault(key, dict(row))[heading] = estimate(row)
    return list(merged.values()), columns
