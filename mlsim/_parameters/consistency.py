"""Defaults and limits that involve more than one key.

Faults are `ValueError`s that begin with the key.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from mlsim._parameters.hierarchy import boundaries, check_nesting, loop_times
from mlsim._parameters.sections import (
    BUILT_IN_STARTS,
    Chain,
    Lattice,
    Level,
    Multihit,
    Section,
    Vector,
    Wilson,
)
from mlsim._parameters.values import check_distinct
from mlsim._parameters.wording import either, show

if TYPE_CHECKING:
    from mlsim._parameters.model import Parameters

MOST_PASSES = 2**48  # the range of the random-number counter

S = TypeVar("S", bound=Section)


def completed_sections(given: Parameters) -> dict[str, Any]:
    """Return, by name, the sections whose defaults or normal form depend on the lattice."""
    lattice = given.lattice
    levels = _complete_levels(given.levels, lattice.size[0])
    sections = {"levels": levels, "multihit": _complete_multihit(given.multihit, lattice.colors)}
    if given.polyakov:
        with _about("polyakov.separations"):
            separations = _separations(given.polyakov.separations, lattice)
        sections["polyakov"] = given.polyakov.model_copy(update={"separations": separations})
    if given.wilson:
        sections["wilson"] = _complete_wilson(given.wilson, lattice, levels)
    return sections


def check(parameters: Parameters) -> None:
    """Check what `completed_sections` has not."""
    if not (parameters.polyakov or parameters.wilson or parameters.glueball):
        raise ValueError(
            "there is no observable to measure. Add a section [polyakov], [wilson] or [glueball]."
        )
    _check_chain(parameters.chain)
    _check_gauge_files(parameters.chain, parameters.lattice)
    _check_dimensions(parameters)
    if _random_passes(parameters) >= MOST_PASSES:
        raise ValueError(
            "chain.measurements: the chain would need 2^48 heatbath sweeps or more, the limit of "
            "the random numbers. Use fewer measurements, or fewer samples in the levels."
        )


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _with_default(section: S, key: str, value: Any) -> S:
    return section if key in section.model_fields_set else section.model_copy(update={key: value})


def _complete_levels(given: tuple[Level, ...], extent: int) -> tuple[Level, ...]:
    levels = tuple(
        _with_default(level, "thickness", 2 ** (len(given) - depth))
        for depth, level in enumerate(given)
    )
    check_nesting(levels, extent)
    for number, level in enumerate(levels, 1):
        if level.heatbath == level.overrelaxation == 0:
            raise ValueError(
                f"level {number}: heatbath and overrelaxation are both 0, so no link would move. "
                "Use heatbath = 1."
            )
        if level.heatbath_every > 1 and level.overrelaxation == 0:
            raise ValueError(
                f"level {number}: with heatbath_every = {level.heatbath_every} and no "
                "overrelaxation, some updates would move no link. Use overrelaxation = 3."
            )
    return levels


def _complete_multihit(given: Multihit, colors: int) -> Multihit:
    multihit = _with_default(given, "method", "analytic" if colors <= 3 else "stochastic")
    if multihit.method == "analytic" and colors > 3:
        raise ValueError(
            f'multihit.method: "analytic" exists for SU(2) and SU(3), not for SU({colors}). '
            'Use "stochastic" or "none".'
        )
    return multihit


def _separations(given: tuple[Vector, ...], lattice: Lattice) -> tuple[Vector, ...]:
    space = lattice.size[1:]
    shortest = min(space)
    vectors = []
    for separation in given or [(r,) for r in range(1, shortest // 2 + 1)]:
        shown = show(separation if len(separation) > 1 else separation[0])
        if len(separation) not in (1, len(space)):
            raise ValueError(
                f"{shown} has {len(separation)} components, but space has {len(space)} "
                f"directions. Give {len(space)} components, or one number."
            )
        if max(map(abs, separation)) >= shortest:
            raise ValueError(
                f"{shown} does not fit in the spatial extent {shortest}; it is measured in every "
                f"orientation. Use components up to {shortest - 1}, or a larger lattice."
            )
        vectors.append(separation + (0,) * (len(space) - len(separation)))
    check_distinct(vectors)
    return tuple(vectors)


def _complete_wilson(given: Wilson, lattice: Lattice, levels: tuple[Level, ...]) -> Wilson:
    with _about("wilson.separations"):
        separations = _separations(tuple(map(_side, given.separations)), lattice)
    with _about("wilson.times"):
        times = _times(given.times, levels, lattice.size[0])
    return given.model_copy(update={"separations": separations, "times": times})


def _side(separation: Vector) -> Vector:
    """Turn the spatial side of a Wilson loop onto the first axis."""
    lengths = [component for component in separation if component]
    if len(lengths) > 1:
        raise ValueError(
            f"{show(separation)} is off axis, and Wilson loops are rectangles. "
            "Use one number, or measure it in [polyakov]."
        )
    if lengths[0] < 0:
        raise ValueError(f"{lengths[0]} is negative. Use {-lengths[0]}.")
    return (lengths[0],) + (0,) * (len(separation) - 1)


def _times(given: Vector, levels: tuple[Level, ...], extent: int) -> Vector:
    possible = loop_times(levels, extent)
    if not possible:
        raise ValueError(
            "level 1 is a single slice, and a loop must span two of its boundaries. "
            f"Use a thickness below {extent} in level 1."
        )
    for time in given:
        if time >= extent:
            raise ValueError(
                f"{time} does not fit in the time extent {extent}. Use {either(possible)}."
            )
        if time not in possible:
            raise ValueError(
                f"no two slice boundaries of level 1 (thickness {show(levels[0].thickness)}) "
                f"lie {time} apart. Use {either(possible)}, or change that thickness."
            )
    return given or tuple(time for time in possible if time <= extent // 2)


def _check_chain(chain: Chain) -> None:
    if chain.configurations is None:
        if chain.updates == 0 and chain.measurements > 1:
            raise ValueError(
                "chain.updates: with 0, all measurements would be made on the same field. "
                "Use 1 or more, or measurements = 1."
            )
    elif chain.replicas > 1:
        raise ValueError(
            "chain.replicas: replicas would all measure the same chain.configurations, and would "
            "not be independent. Use replicas = 1."
        )
    elif chain.start not in BUILT_IN_STARTS:
        raise ValueError(
            "chain.start: there is no chain to start when chain.configurations is given. "
            "Remove one of the two."
        )


def _check_gauge_files(chain: Chain, lattice: Lattice) -> None:
    dimensions = len(lattice.size)
    uses_files = {
        "start": chain.start not in BUILT_IN_STARTS,
        "configurations": chain.configurations is not None,
        "save_every": chain.save_every > 0,
    }
    for key, used in uses_files.items():
        if used and dimensions != 4:
            mend = 'Use "cold" or "hot"' if key == "start" else "Remove the key"
            raise ValueError(
                f"chain.{key}: gauge files hold 4 dimensions, not "
                f"SU({lattice.colors}) in {dimensions}. {mend}."
            )
    if chain.save_every and lattice.colors != 3 and chain.save_format in ("openqcd", "milc"):
        raise ValueError(
            f"chain.save_format: {chain.save_format} files hold SU(3), not SU({lattice.colors}). "
            'Use "nersc" or "ildg".'
        )


def _check_dimensions(parameters: Parameters) -> None:
    directions = len(parameters.lattice.size) - 1
    grid = parameters.job.grid
    if grid and len(grid) != directions:
        raise ValueError(
            f"job.grid: {show(grid)} does not have one entry for each of the {directions} spatial "
            f"directions; job.slices shares out time. Give {directions} entries, or leave the "
            "key out."
        )
    for ranks, extent in zip(grid or (), parameters.lattice.size[1:], strict=False):
        if 2 * ranks > extent:
            raise ValueError(
                f"job.grid: {ranks} ranks cannot share the extent {extent}, since a block is at "
                f"least two sites wide. Use at most {extent // 2}, or leave the key out."
            )
    levels, teams = parameters.levels, parameters.job.slices or 1
    most = len(boundaries(levels[-1].thickness, parameters.lattice.size[0])) - 1 if levels else 1
    if teams > most:
        raise ValueError(
            f"job.slices: no level has {teams} slices to work on at a time. "
            f"Use at most {most}, or leave the key out."
        )
    for channel in parameters.glueball.channels if parameters.glueball else ():
        if directions == 2 and channel != "A1++":
            raise ValueError(
                f'glueball.channels: "{channel}" does not apply in three dimensions. Use "A1++".'
            )


def _random_passes(parameters: Parameters) -> int:
    """Return how many heatbath sweeps and hits a link meets along one chain."""
    chain, multihit = parameters.chain, parameters.multihit
    passes = multihit.hits if multihit.method == "stochastic" else 1
    for level in reversed(parameters.levels):
        passes = level.samples * (level.updates * level.heatbath + passes)
    updates = chain.thermalization + chain.measurements * chain.updates
    return updates * chain.heatbath + chain.measurements * passes
