"""The names and shapes under which measurements are stored."""

from __future__ import annotations

import numpy as np

from mlsim._parameters import Parameters


def shapes(parameters: Parameters) -> dict[str, tuple[int, ...]]:
    """Return the shape of one measurement in each dataset."""
    result: dict[str, tuple[int, ...]] = {"plaquette/values": ()}
    if polyakov := parameters.polyakov:
        result["polyakov/values"] = (len(polyakov.separations),)
    if wilson := parameters.wilson:
        steps = len(wilson.smearing)
        result["wilson/values"] = len(wilson.separations), len(wilson.times), steps, steps
    if glueball := parameters.glueball:
        steps, times = len(glueball.smearing), parameters.lattice.size[0] // 2 + 1
        for channel in glueball.channels:
            result[f"glueball/{channel}/values"] = period(parameters), times, steps, steps
            result[f"glueball/{channel}/means"] = period(parameters), steps
    return result


def labels(parameters: Parameters) -> dict[str, np.ndarray]:
    """Return the datasets that say what the measurements' axes stand for."""
    keys = {
        "polyakov": ["separations"],
        "wilson": ["separations", "times", "smearing"],
        "glueball": ["smearing"],
    }
    return {
        f"{name}/{key}": np.array(getattr(section, key), np.int64)
        for name in keys
        if (section := getattr(parameters, name))
        for key in keys[name]
    }


def period(parameters: Parameters) -> int:
    """Return the time after which the pattern of outermost slices repeats."""
    return int(np.sum(parameters.levels[0].thickness)) if parameters.levels else 1
