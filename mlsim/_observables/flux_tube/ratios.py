"""The two correlators of each plaquette, as ratios of the stored means."""

from __future__ import annotations

import itertools

import numpy as np

from mlsim._analysis.estimates import Obs, Row, is_lost, linearised
from mlsim._analysis.measurements import Measurements, Series
from mlsim._observables.flux_tube.geometry import CONNECTED, DISCONNECTED
from mlsim._observables.flux_tube.section import FluxTube

Place = tuple[int, int, str]
"""r, d and the plane."""


def places(data: Measurements) -> list[Place]:
    """Return the plaquettes of all files, by separation, plane and transverse distance."""
    found = [
        place
        for one in data.sections(FluxTube)
        for place in itertools.product(one.separations, one.transverse, one.planes)
    ]
    planes = list(dict.fromkeys(plane for *_, plane in found))
    return sorted(set(found), key=lambda place: (place[0], planes.index(place[2]), place[1]))


def series(data: Measurements, name: str, place: Place) -> Series:
    """Return the dataset `name` at one place, from the files that hold it."""
    found, (r, d, plane) = {}, place
    for run, one in data.holding(FluxTube):
        values = run.datasets.get(f"flux_tube/{name}/values")
        held = r in one.separations and d in one.transverse and plane in one.planes
        if held and values is not None:
            indices = one.separations.index(r), one.transverse.index(d), one.planes.index(plane)
            found[run] = values[:, :, *indices]
    return found


def correlators(data: Measurements, place: Place) -> Row:
    """Return the row of the report for one place."""
    row: Row = dict(zip(("separation", "transverse", "plane"), place, strict=True))
    return row | {name: {"obs": _ratio(data, name, place)} for name in (DISCONNECTED, CONNECTED)}


def _ratio(data: Measurements, name: str, place: Place) -> Obs | None:
    """Return one correlator, unless ⟨P*P⟩ is lost in its noise."""
    numerators, all_lines = series(data, name, place), series(data, "lines", place)
    lines = {run: all_lines[run] for run in numerators}
    denominator = data.mean(lines)
    if denominator is None or is_lost(denominator):
        return None
    # The noise of the vacuum and of the lines is cancelled within each measurement, so that files
    # are weighted by the noise that remains. For one file, this is the plain ratio of means.
    if name == DISCONNECTED:
        plaquettes = series(data, "plaquette", place)
        p = np.concatenate([plaquettes[run].ravel() for run in lines]).mean()
        numerators = {
            run: values - p * lines[run] - denominator.value * (plaquettes[run] - p)
            for run, values in numerators.items()
        }
    rough = data.ensembles.mean(numerators).value / denominator.value
    rest = data.ensembles.mean({run: numerators[run] - rough * lines[run] for run in lines})
    gradient = np.array([1, -rest.value / denominator.value]) / denominator.value
    return linearised(rough + rest.value / denominator.value, gradient, [rest, denominator])
