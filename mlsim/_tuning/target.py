"""What is tuned for: one loop, on a few fields. It can be imported without numba."""

from __future__ import annotations

import tomllib
from typing import Any

import numpy as np

from mlsim._parameters import Parameters

MOST_FIELDS = 6


def hardest_loop(parameters: Parameters) -> Parameters:
    """Return the input with only the loop of the largest area, which needs the most averaging."""
    choices: list[tuple[float, dict[str, Any]]] = []
    if polyakov := parameters.polyakov:
        space = np.array(parameters.lattice.size[1:])
        for r in polyakov.separations:
            distance = np.linalg.norm(np.minimum(np.abs(r), space.max() - np.abs(r)))
            choices.append(
                (distance * parameters.lattice.size[0], {"polyakov": {"separations": [r]}})
            )
    if wilson := parameters.wilson:
        r, t = max(wilson.separations), max(wilson.times)
        loop = {"separations": [r], "times": [t], "smearing": [max(wilson.smearing)]}
        choices.append((r[0] * t, {"wilson": loop | {"alpha": wilson.alpha}}))
    document = tomllib.loads(parameters.to_toml())
    for name in "polyakov", "wilson", "glueball":
        document.pop(name, None)
    return Parameters.from_dict(document | max(choices, key=lambda c: c[0])[1], parameters.source)
