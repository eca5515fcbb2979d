"""Which time-like links a field holds, and whether a product with averaged ones is exact.

A link may be replaced by its average if the observable is linear in it, and if no other link of
its staples is replaced too. Only time-like links are ever averaged, so only they are followed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mlsim._errors import InputError

Link = tuple[int, tuple[int, ...]]
"""The time of a time-like link, and its place on the torus as seen from the field's site."""


class Content(NamedTuple):
    """The links in any term of a field. `None` stands for none, or for a field not checked."""

    plain: frozenset[Link] = frozenset()
    averaged: frozenset[Link] = frozenset()

    def shifted(self, steps: Sequence[int], extents: Sequence[int]) -> Content:
        """Return the content of the field at x + `steps`."""
        return Content(
            *(frozenset((t, _moved(x, steps, extents)) for t, x in links) for links in self)
        )


def of_sum(a: Content | None, b: Content | None) -> Content | None:
    """Return the content of a sum, which is always exact."""
    if a is None or b is None:
        return a or b
    return Content(a.plain | b.plain, a.averaged | b.averaged)


def of_product(a: Content | None, b: Content | None, extents: Sequence[int]) -> Content | None:
    """Return the content of a product, or refuse one that is not exact."""
    if a is None or b is None:
        return a or b
    for link in sorted(a.averaged & b.averaged):
        raise InputError(
            f"the product is not exact: both factors hold the average of {_name(link, extents)}, "
            "and an average may enter only linearly. Take both with averaged=False."
        )
    for link in sorted(a.averaged & b.plain | a.plain & b.averaged):
        raise InputError(
            f"the product is not exact: one factor holds the average of {_name(link, extents)}, "
            "and the other contains that link too. Take it with averaged=False."
        )
    axes = range(len(extents))
    steps = [[sign * (k == axis) for k in axes] for axis in axes for sign in (1, -1)]
    for t, x in sorted(a.averaged) if b.averaged else ():
        for step in steps:
            if (neighbour := (t, _moved(x, step, extents))) in b.averaged:
                raise InputError(
                    f"the product is not exact: {_name((t, x), extents)} and "
                    f"{_name(neighbour, extents)} share a plaquette, and both are averaged. "
                    "Take one of the two with averaged=False."
                )
    return of_sum(a, b)


def _moved(x: Sequence[int], steps: Sequence[int], extents: Sequence[int]) -> tuple[int, ...]:
    return tuple((a + b) % n for a, b, n in zip(x, steps, extents, strict=True))


def _name(link: Link, extents: Sequence[int]) -> str:
    t, x = link
    nearest = tuple(a - n * (2 * a > n) for a, n in zip(x, extents, strict=True))
    return f"the time-like link at t = {t}, x + {nearest}"
