"""The stored measurements of a script's observables."""

from __future__ import annotations

from mlsim._analysis.measurements import Measurements, Series
from mlsim._observables.user.section import Description, User


def described(data: Measurements, kind: str) -> dict[str, Description]:
    """Return the observables of one kind that any file holds, by name."""
    sections = data.sections(User)
    return {one.name: one for s in sections for one in s.observables if one.kind == kind}


def trace_series(data: Measurements, trace: Description, label: str) -> Series:
    """Return the measurements of one label."""
    dataset, column = f"{trace.folder}/values", trace.labels.index(label)
    return {
        run: run.datasets[dataset][:, :, column] for run in data.started if dataset in run.datasets
    }
