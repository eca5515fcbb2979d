"""Ratios of the correlators with and without insertions, and the renormalised force."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from mlsim._analysis.estimates import Obs, Row, exceeds, linearised, weighted_sum
from mlsim._analysis.fits import fit_tail
from mlsim._analysis.hooks import Warn
from mlsim._analysis.measurements import Measurements, Series
from mlsim._analysis.notation import listed
from mlsim._observables.insertions.section import SECOND_LINE
from mlsim._observables.insertions.series import Key
from mlsim._observables.polyakov.images import Images
from mlsim._observables.polyakov.phase import Phase

NORMALIZATIONS = "bare", "huntley_michael"
FIRST_FITTED = 3  # nearer, Z_E has large lattice artefacts
_STEP = 1e-3  # of numerical derivatives


def monomial(powers: Sequence[int], inputs: Sequence[Obs]) -> Obs:
    """Return the product of some powers, with its error. Only a numerator may be zero."""
    values, exponents = np.array([obs.value for obs in inputs]), np.array(powers)
    lowered = exponents - np.eye(len(exponents), dtype=int)
    gradient = exponents * np.prod(values**lowered, axis=1)
    return linearised(np.prod(values**exponents), gradient, inputs)


def ratio(data: Measurements, series: Mapping[Key, Series], key: Key) -> Obs | None:
    """Return ⟪X⟫, if the correlator without X in the same files is positive beyond doubt."""
    plain = series["correlator", key[1], "", 0]
    above, below = data.mean(series[key]), data.mean({run: plain[run] for run in series[key]})
    if above is None or below is None or not exceeds(below, 0.0):
        return None
    return monomial([1, -1], [above, below])


def two_field(ratios: Mapping[Key, Obs | None], axis: Sequence[int]) -> Row:
    """Return the Huntley–Michael factors and the correlators of two fields."""
    factors = {
        (r, field): monomial([-1], [obs]) if obs is not None and exceeds(obs, 0.0) else None
        for (name, r, field, _), obs in ratios.items()
        if name == "huntley_michael"
    }
    rows = []
    for (name, r, fields, time), obs in ratios.items():
        if name not in SECOND_LINE:
            continue
        parts, force = {False: obs}, ratios["force", r, "Ex", 0]
        if fields == "ExEx":  # ⟪Ex⟫ = −i × force on either line; all other fields have no mean
            known = obs is not None and force is not None
            parts[True] = weighted_sum([1, 1], [obs, monomial([2], [force])]) if known else None
        labels = {"separation": [r, *axis], "lines": name, "fields": fields, "time": time}
        for connected, bare in parts.items():
            inputs = [bare, factors[r, fields[:2]], factors[r, fields[2:]]]
            scaled = None if any(one is None for one in inputs) else monomial([1, 1, 1], inputs)
            for normalization, value in zip(NORMALIZATIONS, (bare, scaled), strict=True):
                kind = {"connected": connected, "normalization": normalization}
                rows.append({**labels, **kind, "obs": value})
    return {
        "huntley_michael": [
            {"separation": [r, *axis], "fields": field, "obs": obs}
            for (r, field), obs in factors.items()
        ],
        "two_field": rows,
    }


def renormalization(forces: Sequence[Row], phase: Phase, warn: Warn) -> Row:
    """Return Z_E = [V(r + 1) − V(r − 1)] / 2 F(r), a constant fitted to it, and Z_E F.

    Periodic images are taken out of both V and F.
    """
    slope = phase.slope
    if slope is None:
        if forces:
            warn(
                "Z_E is not given: it needs a correlator in [insertions] that shows a confining "
                "potential. The lattice may be deconfined or too small, or the data too few."
            )
        return {"z_e": [], "z_e_fit": None, "renormalized_force": []}
    potential = {images.nearest[0]: images.potential(obs, slope) for images, obs in phase.points}
    rows, free, undecided = [], [], []
    for row in forces:
        r = row["separation"][0]
        if row["obs"] is not None and 2 * r < min(phase.size[1:]):
            share = _share(r, phase.size, slope)
            free.append({**row, "obs": monomial([1, -1], [row["obs"], share])})
            if r - 1 in potential and r + 1 in potential and exceeds(free[-1]["obs"], 0.0):
                rise = weighted_sum([-0.5, 0.5], [potential[r - 1], potential[r + 1]])
                rows.append({**row, "obs": monomial([1, -1], [rise, free[-1]["obs"]])})
                continue
        undecided.append(f"r = {r}")
    if undecided:
        warn(
            f"Z_E is not given at {listed(undecided)}: it needs 1 < r < L/2, and a significant "
            "force and correlator at r - 1 and r + 1."
        )
    constant = _constant([row for row in rows if row["separation"][0] >= FIRST_FITTED])
    scaled = [
        {**row, "obs": monomial([1, 1], [constant["obs"], row["obs"]])} for row in free if constant
    ]
    return {"z_e": rows, "z_e_fit": constant, "renormalized_force": scaled}


def _share(r: int, size: tuple[int, ...], slope: Obs) -> Obs:
    """Return the force with the pull of the periodic images over that without, in their model."""
    ends = np.array([r - _STEP, r + _STEP])
    near, far = (Images.of((end, *[0] * (len(size) - 2)), size) for end in ends)

    def share(sigma: float) -> float:
        fall = near.log_correlator(sigma) - far.log_correlator(sigma)
        return fall / (size[0] * float(np.diff(near.model(ends, sigma))[0]))

    value = share(slope.value)
    return linearised(value, [(share(slope.value + _STEP) - value) / _STEP], [slope])


def _constant(rows: Sequence[Row]) -> Row | None:
    fit = fit_tail(np.ones((len(rows), 1)), [row["obs"] for row in rows]) if rows else None
    if fit is None:
        return None
    fitted = [row["separation"][0] for row in (rows[fit.first], rows[-1])]
    return {"obs": fit.parameters[0], "range": fitted, **fit.quality()}
