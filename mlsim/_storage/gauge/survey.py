"""Averages and defects of a field, in float64, taken as its flat planes go by.

The links are used as they are, never reunitarised. Sums are added as integers, so that they do
not depend on the ranks and are exact enough for openQCD, which allows an error of 3e-14.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from mlsim._lattice.decomposition import Block
from mlsim._lattice.shift import Shift
from mlsim._parallel import Team

# Single-precision codes write links that are unitary to 1.4e-6, in files of either precision.
GROUP_TOLERANCE = 1e-5

PLANES = ("xy", "xz", "xt", "yz", "yt", "zt")
_MOMENTS = ("a", "b", "aa", "ab", "bb")
_UNIT = 2**52


@dataclass(frozen=True)
class Summary:
    """Averages over a field, each 1 on the unit field; `defect` says why it is not periodic SU(N).

    The Polyakov loop is the spatial mean of tr(U_t(0) U_t(1) …) / N. `moments` are the means of
    a, b, a², a b and b² over the time links, if they were asked for; see `Survey`.
    """

    plaquette: float = 0.0
    plaquette_by_plane: dict[str, float] = field(default_factory=dict)
    link_trace: float = 0.0
    polyakov_loop: complex = 0j
    defect: str | None = None
    moments: tuple[float, ...] = ()


class Survey:
    """Takes the planes of a field in the order of time. All methods are collective.

    With `moments`, let W be the mean of the six plaquettes that begin with a time link. Then
    a = Re tr W / N, and b = Σ (Im tr T W)² / N over the generators T, with tr T² = 1/2.
    """

    def __init__(self, block: Block, team: Team, moments: bool = False) -> None:
        self._size = block.size
        self._team = team
        steps = dict(enumerate(np.eye(3, dtype=int), 1))
        self._ahead = {k: Shift(block, team, step) for k, step in steps.items()}
        self._behind = {k: Shift(block, team, -step) for k, step in steps.items() if moments}
        self._time = 0
        self._sums: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()

    @np.errstate(all="ignore")
    def add(self, plane: np.ndarray) -> bool:
        """Take the next plane, and return whether all links so far are in SU(N)."""
        u = [_matrix_first(plane[:, mu]) for mu in range(4)]
        self._colors = plane.shape[-1]
        self._count_defects(u)
        for j, k in itertools.combinations((1, 2, 3), 2):
            self._add_plaquettes(
                "txyz"[j] + "txyz"[k],
                _product(u[j], self._shifted(plane[:, k], j)),
                _product(u[k], self._shifted(plane[:, j], k)),
            )
        for links in u:
            self._add("link", np.trace(links).real)
        if self._time == 0:
            self._first, self._line = u, u[0]
        else:
            self._add_temporal_plaquettes(u)
            self._line = _product(self._line, u[0])
        self._previous = u
        self._time += 1
        return not self._team.any(any(self._counts[kind] for kind in _DEFECTS))

    @np.errstate(all="ignore")
    def finish(self) -> Summary:
        """Return the summary, after the last plane."""
        self._add_temporal_plaquettes(self._first)
        self._add("re", np.trace(self._line).real)
        self._add("im", np.trace(self._line).imag)
        sums, counts = self._total(self._sums), self._total(self._counts)
        norm = self._colors * _UNIT * math.prod(self._size)
        return Summary(
            plaquette=sum(sums[name] for name in PLANES) / (6 * norm),
            plaquette_by_plane={name: sums[name] / norm for name in PLANES},
            link_trace=sums["link"] / (4 * norm),
            polyakov_loop=complex(sums["re"], sums["im"]) * self._size[0] / norm,
            defect=_describe_defect(counts, self._colors),
            moments=tuple(sums[name] * self._colors / norm for name in _MOMENTS if self._behind),
        )

    def _shifted(self, links: np.ndarray, direction: int) -> np.ndarray:
        return _matrix_first(self._ahead[direction](links))

    def _add_temporal_plaquettes(self, later: list[np.ndarray]) -> None:
        u, around = self._previous, []
        for k in (1, 2, 3):
            time_first = _product(u[0], later[k])
            space_first = _product(u[k], self._shifted(np.moveaxis(u[0], -1, 0), k))
            self._add_plaquettes("txyz"[k] + "t", time_first, space_first)
            if self._behind:
                staple = np.moveaxis(_product(_dagger(time_first), u[k]), -1, 0)
                around.append(_product(time_first, _dagger(space_first)))
                around.append(_product(u[0], _matrix_first(self._behind[k](staple))))
        if around:
            self._add_moments(np.mean(around, axis=0))

    def _add_moments(self, w: np.ndarray) -> None:
        colors, h = len(w), (w - _dagger(w)) / 2j
        a = np.trace(w).real / colors
        b = ((abs(h) ** 2).sum(axis=(0, 1)) - np.trace(h).real ** 2 / colors) / (2 * colors)
        for name, values in zip(_MOMENTS, (a, b, a * a, a * b, b * b), strict=True):
            self._add(name, values)

    def _add_plaquettes(self, name: str, one_way: np.ndarray, other_way: np.ndarray) -> None:
        """Add Re tr(A B†), for the two paths A and B to the opposite corner."""
        terms = one_way.real * other_way.real + one_way.imag * other_way.imag
        self._add(name, terms.sum(axis=(0, 1)))

    def _add(self, name: str, values: np.ndarray) -> None:
        high, low = np.divmod(np.rint(values * _UNIT).astype(np.int64), 2**26)
        self._sums[name] += int(high.sum()) * 2**26 + int(low.sum())

    def _total(self, local: Counter[str]) -> Counter[str]:
        total: Counter[str] = Counter()
        for share in self._team.allgather(local):
            total.update(share)
        return total

    def _count_defects(self, u: list[np.ndarray]) -> None:
        """Count links by what is wrong with them. Each test is one that NaN fails."""
        counts, unit = self._counts, np.eye(self._colors)[..., None]
        tolerance = self._colors * GROUP_TOLERANCE
        for mu, links in enumerate(u):
            square = _product(links, _dagger(links))
            unitary = (abs(square - unit) <= GROUP_TOLERANCE).all(axis=(0, 1))
            determinant = _determinant(links)
            counts["infinite"] += int((~np.isfinite(links).all(axis=(0, 1))).sum())
            counts["not unitary"] += int((~unitary).sum())
            counts["determinant"] += int((~(abs(determinant - 1) <= tolerance)).sum())
            counts["negative"] += int((abs(determinant + 1) <= tolerance).sum())
            if mu == 0:
                counts["time links"] += int(links.any()) if self._time == 0 else 0
                counts["last time links"] += int(links.any() and self._time == self._size[0] - 1)
            elif (abs(links * (1 - unit)) > GROUP_TOLERANCE).any():
                counts["off-diagonal later" if self._time else "off-diagonal at first"] += 1


_DEFECTS = ("infinite", "not unitary", "determinant")


def _describe_defect(counts: Counter[str], colors: int) -> str | None:
    not_links = f"The file is damaged, or holds no periodic SU({colors}) field of this size."
    periodic_only = "mlsim works with periodic boundaries only."
    if counts["infinite"]:
        return f"{counts['infinite']} links are not finite (NaN or infinity). {not_links}"
    if counts["time links"] and not counts["last time links"]:
        return f"the last time links are zero: the field has open boundaries. {periodic_only}"
    if counts["not unitary"]:
        return f"{counts['not unitary']} links are not unitary to {GROUP_TOLERANCE:g}. {not_links}"
    if counts["negative"]:
        return (
            f"{counts['negative']} links have determinant -1, as if a fermion boundary condition "
            "or staggered phases were left in. Write the field again without them."
        )
    if counts["determinant"]:
        count = counts["determinant"]
        return f"the determinant of {count} links is not 1. Use an SU({colors}) field."
    if counts["off-diagonal later"] and not counts["off-diagonal at first"]:
        return (
            "all spatial links at t = 0 are diagonal: the field has Schrödinger functional "
            f"boundaries. {periodic_only}"
        )
    return None


def _matrix_first(links: np.ndarray) -> np.ndarray:
    """Return (N, N, site), on which numpy multiplies small matrices several times as fast."""
    return np.ascontiguousarray(np.moveaxis(links, 0, -1))


def _dagger(links: np.ndarray) -> np.ndarray:
    return links.conj().swapaxes(0, 1)


def _determinant(links: np.ndarray) -> np.ndarray:
    if len(links) == 3:  # several times as fast
        return (links[0] * np.cross(links[1], links[2], axis=0)).sum(axis=0)
    return np.linalg.det(np.moveaxis(links, -1, 0))


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ijs,jks->iks", a, b)
