"""A candidate: a multihit method, a hierarchy, and further keys of the input."""

from __future__ import annotations

import itertools
import math
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from mlsim._errors import InputError
from mlsim._input.nesting import boundaries
from mlsim._parameters import Level, Parameters


@dataclass(frozen=True)
class Scheme:
    """`levels` are outermost first. `hits` matters only to the method "stochastic"."""

    method: str
    hits: int = 0
    levels: tuple[Level, ...] = ()
    keys: tuple[tuple[str, str, Any], ...] = ()  # section, key, value

    @classmethod
    def of(cls, parameters: Parameters, keys: tuple[tuple[str, str, Any], ...] = ()) -> Scheme:
        """Return the scheme that an input has, with further `keys`."""
        return cls(parameters.multihit.method, parameters.multihit.hits, parameters.levels, keys)

    def with_level(self, depth: int, **values: Any) -> Scheme:
        """Return this scheme with some keys of one level changed."""
        levels = list(self.levels)
        levels[depth] = levels[depth].model_copy(update=values)
        return replace(self, levels=tuple(levels))

    def sections(self) -> dict[str, Any]:
        """Return the scheme as it is written in an input."""
        hits = {"hits": self.hits} if self.method == "stochastic" else {}
        levels = [level.model_dump(mode="json") for level in self.levels]
        return {"multihit": {"method": self.method} | hits, "level": levels}

    def applied(self, parameters: Parameters) -> Parameters | None:
        """Return `parameters` with this scheme, or None if an observable cannot have it."""
        document = tomllib.loads(parameters.to_toml()) | self.sections()
        for section, key, value in self.keys:
            document[section][key] = value
        for _ in range(2):
            with suppress(InputError):
                return Parameters.from_dict(document, parameters.source)
            if document["job"].pop("slices", None) is None:  # it may be meant for other levels
                break
        return None

    def multihit(self) -> str:
        """Return a word or two for the multihit."""
        return f"{self.hits} hits" if self.method == "stochastic" else self.method

    def __str__(self) -> str:
        levels = [
            f"({level['thickness']}, {level['samples']}, {level['updates']}, "
            f"{level['heatbath']}, {level['overrelaxation']}, {level['temporal']})"
            for level in self.sections()["level"]
        ]
        return f"{self.multihit():9} {' '.join(levels) or 'no levels'}"


def evenly(slices: int, extent: int) -> int | tuple[int, ...]:
    """Return the pattern of so many `slices`, with the thicker ones spread among the thinner."""
    repeats = math.gcd(slices, extent)
    times = [math.ceil(k * extent / slices) for k in range(slices // repeats + 1)]
    pattern = tuple(b - a for a, b in itertools.pairwise(times))
    return pattern if len(pattern) > 1 else pattern[0]


def merged(thickness: int | Sequence[int], count: int, extent: int) -> int | tuple[int, ...] | None:
    """Return the pattern that joins the slices of `thickness` `count` at a time.

    Slices left over form a thinner one, but a single one joins the last where it can. None
    means that fewer than two slices would remain.
    """
    times = boundaries(thickness if isinstance(thickness, int) else tuple(thickness), extent)
    slices, starts = len(times) - 1, list(times[:-1:count])
    if count > 1 and slices % count == 1 and len(starts) > 2:
        starts.pop()
    pattern = tuple(b - a for a, b in itertools.pairwise([*starts, extent]))
    if len(pattern) < 2:
        return None
    return pattern if len(set(pattern)) > 1 else pattern[0]
