"""Draws a full report as PNG files. A figure that has no data is left out. No window opens."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mlsim._analysis import paper
from mlsim._analysis.backend import import_matplotlib
from mlsim._analysis.estimates import Row, has_error, tau_int
from mlsim._analysis.images import Images
from mlsim._analysis.measurements import Measurements, Series
from mlsim._analysis.notation import separation_label, with_uncertainty
from mlsim._analysis.phase import DECONFINED
from mlsim._analysis.potential import SOMMER
from mlsim._analysis.report import lattices_of, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORRELATOR = r"$\langle P^*P\rangle$"
MOST_DRAWN = 8  # replicas in a history, and curves of autocorrelation


def write_plots(report: Row, lattices: Sequence[Measurements], folder: Path) -> None:
    """Draw each lattice's figures; with several T, their names end in _T and the extent."""
    for data, lattice in zip(lattices, lattices_of(report), strict=True):
        size, numbers = data.parameters.lattice.size, plain(lattice)
        ending = f"_T{size[0]}.png" if len(lattices) > 1 else ".png"
        title = _title(data, str(size[0]))
        if lattice["phase"] == DECONFINED:
            title += ": looks deconfined"
        with _figure(folder / f"correlator{ending}", title) as (axes,):
            _correlator(axes, numbers, paper.table_1(data.parameters))
        for name, draw in (("potential", _potential), ("force", _force), ("glueball", _glueball)):
            with _figure(folder / f"{name}{ending}", title) as (axes,):
                draw(axes, numbers)
        with _figure(folder / f"autocorrelation{ending}", title) as (axes,):
            _autocorrelation(axes, lattice)
        histories = _histories(data)
        with _figure(folder / f"history{ending}", title, len(histories)) as panels:
            for axes, (name, series) in zip(panels, histories.items(), strict=True):
                _history(axes, name, series)
    if len(lattices) > 1:
        with _figure(folder / "decay.png", _title(lattices[0], "T")) as (axes,):
            _decay(axes, plain(report), paper.applies(lattices[0].parameters))


@contextmanager
def _figure(path: Path, title: str, panels: int = 1) -> Iterator[list[Axes]]:
    import_matplotlib()
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(6.4, 3.2 + 1.4 * panels), layout="constrained")
    column = list(figure.subplots(panels, sharex=True, squeeze=False)[:, 0])
    yield column
    if any(axes.has_data() for axes in column):
        column[0].set_title(title)
        column[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        for axes in column:
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize="small")
        figure.savefig(path, dpi=130)


def _title(data: Measurements, extent: str) -> str:
    lattice = data.parameters.lattice
    size = " × ".join([extent, *map(str, lattice.size[1:])])
    return f"SU({lattice.colors}), β = {lattice.beta}, {size}"


def _points(axes: Axes, x: Sequence[float], rows: Sequence[Row], label: str, **style: Any) -> None:
    if rows:
        values, errors = [row["value"] for row in rows], [row["error"] or 0 for row in rows]
        axes.errorbar(x, values, errors, label=label, capsize=2, **{"fmt": "o", "ms": 4, **style})


def _against_r(axes: Axes, rows: Sequence[Row], label: str, **style: Any) -> None:
    _points(axes, [float(np.linalg.norm(row["separation"])) for row in rows], rows, label, **style)


def _paper_points(axes: Axes, entries: dict[int, tuple[float, float]]) -> None:
    rows = [{"value": value, "error": error} for value, error in entries.values()]
    _points(axes, list(entries), rows, "Lüscher and Weisz", fmt="s", ms=9, mfc="none", color="k")


def _positive(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if (row["value"] or 0) > 0]


def _text(row: Row) -> str:
    return with_uncertainty(row["value"], row["error"])


def _correlator(axes: Axes, report: Row, reference: dict[int, tuple[float, float]]) -> None:
    """The paper's figure 2."""
    if rows := _positive(report["polyakov"]):
        _paper_points(axes, reference)
        _against_r(axes, rows, "mlsim", color="C0")
        axes.set(xlabel="$r/a$", ylabel=CORRELATOR, yscale="log")


def _decay(axes: Axes, report: Row, with_paper: bool) -> None:
    """The paper's figure 3, without the images beyond the nearest."""
    lattices = {lattice["lattice"]["size"][0]: lattice for lattice in report["lattices"]}
    for index, fit in enumerate(report["decay"]):
        rows = {
            extent: _decay_point(lattices[extent], fit["separation"], factor)
            for extent, factor in zip(fit["extents"], fit["farther_images"], strict=True)
        }
        if with_paper and fit["separation"] == [6, 0, 0]:
            _paper_points(axes, {t: entry for (t, r), entry in paper.TABLE_1.items() if r == 6})
        label = f"r = {separation_label(fit['separation'])}: aE = {_text(fit)}"
        _points(axes, list(rows), list(rows.values()), label, color=f"C{index}")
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


def _potential(axes: Axes, report: Row) -> None:
    rows = [row for row in report["potential"] if row["value"] is not None]
    _against_r(axes, rows, f"$-\\ln${CORRELATOR}$/T$", color="grey", mfc="none", ms=7)
    _against_r(axes, report["corrected_potential"], "corrected for periodic images", color="C0")
    for state, name in enumerate(("ground", "first excited")):
        rows = [row for row in report["energy"] if row["state"] == state]
        _against_r(axes, rows, f"Wilson loops, {name} state", fmt="x", ms=7, color=f"C{state + 2}")
    if fit := report["string_tension"]:
        rows = [row for row in report["corrected_potential"] if not any(row["separation"][1:])]
        on_axis = {row["separation"][0]: row["value"] for row in rows}
        r, first = np.linspace(min(on_axis), max(on_axis), 200), fit["range"][0]
        curve = on_axis[first] + fit["value"] * (r - first) - fit["gamma"] * (1 / r - 1 / first)
        _string_fit(axes, r, curve, fit, r"V_0 + \sigma r - \gamma/r")
    axes.set(xlabel="$r/a$", ylabel="$aV$")


def _force(axes: Axes, report: Row) -> None:
    distances = [row["distance"] for row in report["force"]]
    _points(axes, distances, report["force"], "mlsim")
    if fit := report["string_tension"]:
        r = np.linspace(0.95 * distances[0], 1.05 * distances[-1], 200)
        _string_fit(axes, r, fit["value"] + fit["gamma"] / r**2, fit, r"\sigma + \gamma/r^2")
    if r0 := report["sommer_scale"]:
        axes.plot(
            r0["value"], SOMMER / r0["value"] ** 2, "k+", ms=10, label=f"$r_0/a$ = {_text(r0)}"
        )
    axes.set(xlabel=r"improved distance $r/a$", ylabel="$a^2F$")


def _string_fit(axes: Axes, r: np.ndarray, curve: np.ndarray, fit: Row, formula: str) -> None:
    fitted = r >= fit["range"][0]
    axes.plot(r, curve, "C1:")
    axes.plot(r[fitted], curve[fitted], "C1", label=rf"${formula}$, $\sigma a^2$ = {_text(fit)}")


def _glueball(axes: Axes, report: Row) -> None:
    for index, entry in enumerate(report["glueball"]):
        rows, mass, color = entry["effective_mass"], entry["mass"], f"C{index}"
        label = entry["channel"] + (f": am = {_text(mass)}" if mass["range"] else "")
        times = [row["times"][0] + 0.5 + 0.04 * index for row in rows]
        _points(axes, times, rows, label, color=color)
        if mass["range"]:
            low, high = mass["value"] - mass["error"], mass["value"] + mass["error"]
            axes.fill_between(mass["range"], low, high, color=color, alpha=0.2, linewidth=0)
    axes.set_xlim(left=0)
    axes.set(xlabel="$t/a$", ylabel=r"$a\,m_\mathrm{eff}$")


def _autocorrelation(axes: Axes, report: Row) -> None:
    """Draw ρ(t) of each mean's largest ensemble, to twice the window of the Γ method."""
    named = {"plaquette": report["plaquette"]["obs"]}
    named |= {f"r = {separation_label(r['separation'])}": r["obs"] for r in report["polyakov"]}
    for name, obs in list(named.items())[:MOST_DRAWN]:
        if obs is not None and has_error(obs):
            ensemble = max(obs.e_dvalue, key=obs.e_dvalue.get)
            rho = obs.e_rho[ensemble][: 2 * obs.e_windowsize[ensemble] + 4]
            axes.plot(rho, ".-", label=rf"{name}: $\tau_\mathrm{{int}}$ = {tau_int(obs):.2f}")
    if axes.has_data():
        axes.axhline(0, color="k", linewidth=0.5)
    axes.set(xlabel="lag in measurements", ylabel=r"autocorrelation $\rho$")


def _histories(data: Measurements) -> dict[str, Series]:
    """Return the plaquette, and the correlator at the shortest and the longest separation."""
    separations = sorted(data.separations(), key=lambda r: np.dot(r, r))
    ends = separations[:1] + separations[-1:]
    correlators = {f"$P^*P$, r = {separation_label(r)}": data.polyakov(r) for r in ends}
    return {"plaquette": data.plaquette(), **correlators}


def _history(axes: Axes, name: str, series: Series) -> None:
    chains = [(run.numbers, chain) for run, values in series.items() for chain in values]
    for numbers, chain in chains[:MOST_DRAWN]:
        axes.plot(numbers, chain, ".-", linewidth=0.6, markersize=2)
    axes.set(xlabel="measurement", ylabel=name)
    axes.label_outer()
