"""The decay of the Polyakov correlator with the time extent: ⟨P*P⟩ = w exp(−E T), figure 3."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mlsim._analysis.estimates import Obs, Row, is_significant, linearised, logarithm
from mlsim._analysis.fits import fit_tail
from mlsim._analysis.measurements import Separation, canonical


def decay_fits(reports: Sequence[Row]) -> list[Row]:
    """Fit every separation that is significant at two or more T. `reports` rise in T."""
    correlators: dict[Separation, dict[int, Obs]] = {}
    for report in reports:
        for row in report["polyakov"]:
            if row["obs"] is not None and is_significant(row["obs"]):
                by_extent = correlators.setdefault(canonical(row["separation"]), {})
                by_extent[report["lattice"]["size"][0]] = row["obs"]
    rows = []
    for separation, by_extent in sorted(correlators.items()):
        extents = list(by_extent)
        design = np.array([[-extent, 1.0] for extent in extents])
        if fit := fit_tail(design, [logarithm([1.0], [obs]) for obs in by_extent.values()]):
            energy, log_weight = fit.parameters
            weight = np.exp(log_weight.value)
            rows.append(
                {
                    "separation": list(separation),
                    "obs": energy,
                    "weight": {"obs": linearised(weight, [weight], [log_weight])},
                    "range": [extents[fit.first], extents[-1]],
                    **fit.quality(),
                }
            )
    return rows
