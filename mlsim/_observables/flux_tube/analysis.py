"""What `mlsim analyze` finds, prints and draws for [flux_tube]."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mlsim._analysis.estimates import Row
from mlsim._analysis.figures import Figures, draw_points
from mlsim._analysis.hooks import Analysis, History, Warn, Watched, estimates_in
from mlsim._analysis.measurements import Measurements, Series
from mlsim._analysis.phase import DECONFINED, Verdict
from mlsim._analysis.tables import Columns, entry, estimate, fit_columns, print_table, span, tau
from mlsim._observables.flux_tube import profiles, ratios
from mlsim._observables.flux_tube.geometry import CONNECTED, DISCONNECTED
from mlsim._observables.polyakov.phase import judge

_PLACE = "separation", "transverse", "plane"


class FluxTubeAnalysis(Analysis):
    labels = ("transverse", "plane", "correlator")

    def means(self, data: Measurements) -> Row:
        lines = [{"separation": r, "obs": data.mean(one)} for r, one in _lines(data).items()]
        rows = [ratios.correlators(data, place) for place in ratios.places(data)]
        return {"flux_tube": rows, "flux_tube_lines": lines}

    def phase(self, data: Measurements, report: Row) -> Verdict | None:
        size = data.parameters.lattice.size
        rows = [
            row | {"separation": [row["separation"], 0, 0][: len(size) - 1]}
            for row in report["flux_tube_lines"]
        ]
        phase = judge(size, rows)
        return Verdict(DECONFINED, phase.sign) if phase.name == DECONFINED else None

    def watched(self, report: Row) -> Iterator[Watched]:
        for row in report["flux_tube_lines"]:
            yield Watched(f"<P*P> of the flux tube at r = {row['separation']}", row["obs"])
        for row in report["flux_tube"]:
            place = "r = {separation}, d = {transverse}, {plane}".format(**row)
            yield Watched(f"the flux tube at {place}", row[DISCONNECTED]["obs"], positive=False)

    def histories(self, data: Measurements) -> list[History]:
        return [
            History(f"<P*P> of the flux tube at r = {r}", f"$P^*P$ of the tube, r = {r}", one)
            for r, one in itertools.islice(_lines(data).items(), 1)
        ]

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        rows, lattice = report["flux_tube"], data.parameters.lattice
        widths = [] if report["phase"] == DECONFINED else profiles.widths(rows, lattice.size, warn)
        return {
            "flux_tube_density": profiles.densities(rows, lattice.beta, len(lattice.size)),
            "flux_tube_width": widths,
            "flux_tube_broadening": profiles.broadening(widths, lattice.size),
        }

    def nested_rows(self, report: Row) -> Iterator[tuple[str, Row, Row]]:
        for row in report["flux_tube"] + report["flux_tube_density"]:
            for name, inner in estimates_in(row):
                yield f"flux_tube_{name}", {}, {k: row[k] for k in _PLACE if k in row} | inner

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        rows = plain["flux_tube"]
        names = [name for name in (DISCONNECTED, CONNECTED) if _known(rows, name)]
        _draw_profiles(figures, "flux_tube", rows, names)
        _draw_profiles(figures, "flux_tube_density", plain["flux_tube_density"], _DENSITIES)
        axes = figures.axes("flux_tube_width")
        for name, color in (DISCONNECTED, "C0"), (CONNECTED, "C1"):
            own = [row for row in plain["flux_tube_width"] if row["correlator"] == name]
            draw_points(axes, [row["separation"] for row in own], own, name, color=color)
            for fit in plain["flux_tube_broadening"]:
                if fit["correlator"] == name:
                    r = np.linspace(fit["range"][0], fit["range"][1], 100)
                    curve = fit["intercept"]["value"] + fit["value"] * np.log(r)
                    axes.plot(r, curve, color, label=rf"$A + B \ln r$, $B$ = {estimate(fit)}")
        axes.set(xlabel="$r/a$", ylabel="$w^2/a^2$")

    def print_means(self, data: Measurements, plain: Row) -> None:
        rows = plain["flux_tube"]
        columns: Columns = {"r": entry("separation"), "plane": entry("plane")}
        columns["d"] = entry("transverse")
        for name in DISCONNECTED, CONNECTED:
            if _known(rows, name):
                columns |= {name: _of(name, estimate), f"tau_int, {name[:4]}.": _of(name, tau)}
        lines: Columns = {"r": entry("separation"), "<P*P>": estimate, "tau_int": tau}
        print_table("Flux tube: the two loops alone", plain["flux_tube_lines"], lines)
        print_table("Flux tube", rows if len(columns) > len(_PLACE) else [], columns)

    def print_derived(self, plain: Row) -> None:
        columns: Columns = {"r": entry("separation"), "d": entry("transverse")}
        columns |= {name: _of(name, estimate) for name in _DENSITIES}
        print_table("Flux tube: bare densities", plain["flux_tube_density"], columns)
        columns = {"correlator": entry("correlator"), "r": entry("separation")}
        columns |= {"w^2": estimate, "from d": span("range")}
        print_table("Flux tube: mean square width", plain["flux_tube_width"], columns)
        columns = {"correlator": entry("correlator"), "A": _of("intercept", estimate)}
        columns |= {"B": estimate} | fit_columns("r")
        print_table("Flux tube: w^2 = A + B ln r", plain["flux_tube_broadening"], columns)


_DENSITIES = "action", "energy"


def _lines(data: Measurements) -> dict[int, Series]:
    """Return ⟨P*P⟩ at each r. In each file, the farthest plaquette has the most averaged lines."""
    found: dict[int, Series] = {}
    for place in sorted(ratios.places(data)):
        found.setdefault(place[0], {}).update(ratios.series(data, "lines", place))
    return found


def _of(name: str, cell: Callable[[Row], str]) -> Callable[[Row], str]:
    return lambda row: cell(row[name])


def _known(rows: Sequence[Row], name: str) -> list[Row]:
    return [row for row in rows if row[name]["value"] is not None]


def _draw_profiles(figures: Figures, figure: str, rows: list[Row], names: Sequence[str]) -> None:
    """Draw a panel for each of `names`, with each plaquette at the distance of its centre."""
    if not (rows and names):
        return
    panels = figures.panels(figure, len(names))
    for axes, name in zip(panels, names, strict=True):
        curves = itertools.groupby(
            _known(rows, name), lambda row: (row["separation"], row.get("plane", ""))
        )
        for (r, plane), curve in curves:
            points = list(curve)
            d = [row["transverse"] + 0.5 * ("y" in plane) for row in points]
            label = f"r = {r}, {plane}".rstrip(", ")
            draw_points(axes, d, [row[name] for row in points], label, fmt="o-", lw=0.8)
        axes.axhline(0, color="grey", lw=0.5)
        axes.set(ylabel=name)
    panels[-1].set(xlabel="distance from the axis, $d/a$")
