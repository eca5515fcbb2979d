"""The stored correlators with insertions, by what they measure. It does not import pyerrors."""

from __future__ import annotations

import collections

from mlsim._analysis.measurements import Measurements, Series
from mlsim._observables.insertions.section import Insertions

Key = tuple[str, int, str, int]
"""The dataset, r, the fields and the time between them; "" and 0 where there are none."""


def all_series(data: Measurements) -> dict[Key, Series]:
    """Return the measurements of all files."""
    found: dict[Key, Series] = collections.defaultdict(dict)
    for run, section in data.holding(Insertions):
        for n, r in enumerate(section.distances(run.parameters)):
            found["correlator", r, "", 0][run] = run.datasets[_name("correlator")][:, :, n]
        for n, r in enumerate(section.separations):
            found["force", r, "Ex", 0][run] = run.datasets[_name("force")][:, :, n]
            for k, field in enumerate(section.fields()):
                values = run.datasets[_name("huntley_michael")]
                found["huntley_michael", r, field, 0][run] = values[:, :, n, k]
            for key in section.pairs():
                for k, fields in enumerate(getattr(section, key)):
                    values = run.datasets[_name(key)][:, :, n, k]
                    for t in range(values.shape[-1]):
                        found[key, r, fields, t + 1][run] = values[:, :, t]
    return dict(sorted(found.items()))


def _name(key: str) -> str:
    return f"insertions/{key}/values"
