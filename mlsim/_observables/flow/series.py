"""The stored measurements of [flow], by flow time."""

from __future__ import annotations

from mlsim._analysis.measurements import Measurements, Series
from mlsim._observables.flow.section import Flow


def by_time(data: Measurements, dataset: str) -> dict[float, Series]:
    """Return the series at each time, in rising order."""
    series: dict[float, Series] = {}
    for run, section in data.holding(Flow):
        for k, time in enumerate(section.times if dataset in run.datasets else ()):
            series.setdefault(time, {})[run] = run.datasets[dataset][:, :, k]
    return dict(sorted(series.items()))
