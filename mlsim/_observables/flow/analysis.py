"""What `mlsim analyze` finds, prints and draws for [flow]."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mlsim._analysis.estimates import Row, has_error, tau_int
from mlsim._analysis.figures import Figures, draw_points
from mlsim._analysis.hooks import Analysis, History, Warn, Watched, estimates_in
from mlsim._analysis.measurements import Measurements
from mlsim._analysis.phase import DECONFINED
from mlsim._analysis.tables import Columns, estimate, print_table, tau
from mlsim._observables.flow.scales import reference_value, scale
from mlsim._observables.flow.section import CHARGE, CLOVER, PLAQUETTE, longest_time
from mlsim._observables.flow.series import by_time
from mlsim._observables.flow.topology import EARLIEST_TIME, sign_of_freezing, susceptibility

_MEANS = {"plaquette_energy": PLAQUETTE, "clover_energy": CLOVER, "charge": CHARGE}
_SCALES = "t0", "w0"


class FlowAnalysis(Analysis):
    def means(self, data: Measurements) -> Row:
        if not by_time(data, CLOVER):
            return {"flow": None}
        return {
            "flow": {
                name: [{"time": t, "obs": data.mean(s)} for t, s in by_time(data, dataset).items()]
                for name, dataset in _MEANS.items()
            }
        }

    def watched(self, report: Row) -> Iterator[Watched]:
        for name, legend in ("clover_energy", "E"), ("charge", "Q"):
            for row in report["flow"][name][-1:] if report["flow"] else ():
                at = f"{legend} at flow time {row['time']:g}"
                yield Watched(at, row["obs"], positive=False, legend=at)

    def histories(self, data: Measurements) -> Sequence[History]:
        return [
            History(f"{symbol} at flow time {time:g}", f"{symbol}(t = {time:g})", series)
            for symbol, dataset in (("E", CLOVER), ("Q", CHARGE))
            for time, series in list(by_time(data, dataset).items())[-1:]
        ]

    def derived(self, data: Measurements, report: Row, warn: Warn) -> Row:
        if not (flow := report["flow"]):
            return {}
        flow = flow | dict.fromkeys([*_SCALES, "susceptibility", "charge_tau_int", "frozen"])
        if flow["charge"] and all(has_error(row["obs"]) for row in flow["clover_energy"]):
            flow |= _scales(data, flow, report["phase"] == DECONFINED, warn)
            flow |= _topology(data, flow, warn)
        return {"flow": flow}

    def nested_rows(self, report: Row) -> Iterator[tuple[str, Row, Row]]:
        for name, row in estimates_in(report["flow"] or {}):
            yield f"flow_{name}", {}, row

    def draw(self, data: Measurements, plain: Row, figures: Figures) -> None:
        if not (flow := plain["flow"]):
            return
        axes = figures.axes("flow", whole_ticks=False)
        for name in "clover", "plaquette":
            rows = [_times_t2(row) for row in flow[f"{name}_energy"]]
            draw_points(axes, [row["time"] for row in rows], rows, name, fmt="o-", linewidth=0.7)
        if flow["t0"]:
            label = f"$t_0/a^2$ = {estimate(flow['t0'])}"
            axes.axvline(flow["t0"]["value"], color="k", linewidth=0.5, label=label)
            axes.axhline(reference_value(data.parameters.lattice.colors), color="k", linewidth=0.5)
        axes.set(xlabel="$t/a^2$", ylabel=r"$t^2 \langle E \rangle$")

    def print_means(self, data: Measurements, plain: Row) -> None:
        if not (flow := plain["flow"]):
            return
        rows = [
            {name: flow[name][k] for name in _MEANS if flow[name]}
            for k in range(len(flow["clover_energy"]))
        ]
        columns: Columns = {
            "t": lambda row: f"{row['clover_energy']['time']:g}",
            "t^2 E, plaquette": lambda row: estimate(_times_t2(row["plaquette_energy"])),
            "t^2 E, clover": lambda row: estimate(_times_t2(row["clover_energy"])),
            "tau_int": lambda row: tau(row["clover_energy"]),
        }
        if flow["charge"]:
            columns["Q"] = lambda row: estimate(row["charge"])
            columns["tau_int of Q"] = lambda row: tau(row["charge"])
        print_table("Gradient flow", rows, columns)

    def print_derived(self, plain: Row) -> None:
        if not (flow := plain["flow"]):
            return
        names = {"t0": "t0 / a^2", "w0": "w0 / a"}
        columns: Columns = {
            "scale": lambda row: row["name"],
            "value": estimate,
            "interpolation": lambda row: f"{row['interpolation']:.1g}",
            "tau_int": tau,
        }
        rows = [flow[key] | {"name": name} for key, name in names.items() if flow[key]]
        print_table("Scales from the flow", rows, columns)
        columns = {
            "t": lambda row: f"{row['time']:g}",
            "a^4 chi": estimate,
            "tau_int of Q": lambda _: f"{flow['charge_tau_int']:.2f}",
        }
        rows = [flow["susceptibility"]] if flow["susceptibility"] else []
        print_table("Topological susceptibility", rows, columns)


def _scales(data: Measurements, flow: Row, deconfined: bool, warn: Warn) -> Row:
    if deconfined:
        warn("No t0 or w0: they are scales of the vacuum, and the lattice looks deconfined.")
        return {}
    lattice, rows = data.parameters.lattice, flow["clover_energy"]
    times, energies = np.array([row["time"] for row in rows]), [row["obs"] for row in rows]
    reference = reference_value(lattice.colors)
    scales = {name: scale(name, times, energies, reference, warn) for name in _SCALES}
    for name, row in scales.items():
        if row and row["flow_time"] > longest_time(data.parameters):
            warn(
                f"{name} is not that of a large, cold lattice: the flow's radius sqrt(8 t) is "
                f"{np.sqrt(8 * row['flow_time']):.1f} there, which is more than half the extent "
                f"{min(lattice.size)}. Use a larger lattice."
            )
    return scales


def _topology(data: Measurements, flow: Row, warn: Warn) -> Row:
    """Take the charge at the time nearest to t0, or without t0 at the last one."""
    rows = [row for row in flow["charge"] if row["time"] >= EARLIEST_TIME]
    if not rows:
        warn(f"No topological susceptibility: it takes flow.times from {EARLIEST_TIME} on.")
        return {}
    wanted = flow["t0"]["flow_time"] if flow["t0"] else rows[-1]["time"]
    row = min(rows, key=lambda row: abs(row["time"] - wanted))
    charges = by_time(data, CHARGE)[row["time"]]
    found = {"charge_tau_int": tau_int(row["obs"]), "frozen": False}
    if sign := sign_of_freezing(charges, row["obs"]):
        warn(
            f"The topological charge looks frozen: at flow time {row['time']:g}, {sign}. No "
            "susceptibility is derived, and other means may be biased. Take more measurements, "
            "or raise chain.updates."
        )
        return found | {"frozen": True}
    return found | {"susceptibility": {"time": row["time"], "obs": susceptibility(data, charges)}}


def _times_t2(row: Row) -> Row:
    return row | {key: row[key] and row[key] * row["time"] ** 2 for key in ("value", "error")}
