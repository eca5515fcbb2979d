"""The stored loops, looked up by size and smearing. It does not import pyerrors."""

from __future__ import annotations

from mlsim._analysis.measurements import Measurements, Series
from mlsim._observables.wilson.section import Wilson


def sizes(data: Measurements) -> list[tuple[int, int]]:
    """Return the (r, t) of all files, in rising order."""
    sections = data.sections(Wilson)
    return sorted({(r[0], t) for one in sections for r in one.separations for t in one.times})


def smearing_steps(data: Measurements) -> tuple[int, ...]:
    """Return the step counts, which are the same in all files."""
    return next((section.smearing for section in data.sections(Wilson)), ())


def loop(data: Measurements, r: int, t: int, smearing: tuple[int, int]) -> Series:
    """Return the measurements with this smearing of the earlier and of the later line."""
    series = {}
    for run, section in data.holding(Wilson):
        held = [separation[0] for separation in section.separations]
        if r in held and t in section.times:
            matrix = run.datasets["wilson/values"][:, :, held.index(r), section.times.index(t)]
            earlier, later = map(section.smearing.index, smearing)
            series[run] = matrix[:, :, earlier, later]
    return series
