"""The clover field strength, squared and averaged over time planes. Collective."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from mlsim._fields.field import means
from mlsim._fields.sampler import Sampler
from mlsim._lattice.field import GaugeField

Pair = tuple[str, str]
"""("xy", "zt") stands for tr F_xy F_zt."""


def squares(dimensions: int) -> list[Pair]:
    """Return the terms of the action density, Σ tr F_mn² over m < n."""
    return [(m + n, m + n) for m, n in itertools.combinations("txyz"[:dimensions], 2)]


def plane_means(
    sampler: Sampler, field: GaugeField, times: Iterable[int], pairs: Sequence[Pair]
) -> dict[Pair, np.ndarray]:
    """Return the mean of each trace on each of the planes `times`.

    The plane t reads the spatial links from t − 1 to t + 1, and the time-like ones between them.
    """
    # `Slice.clover` computes F_mn for m > n, and the other order would cost a pass.
    ordered = {name: sorted(name, key="txyz".index)[::-1] for pair in pairs for name in pair}
    signs = [(-1) ** sum(list(name) != ordered[name] for name in pair) for pair in pairs]
    rows = []
    for t in times:
        whole = sampler.periodic(field)  # a new one, since it keeps all that it has made
        f = {name: whole.clover(m, n, t) for name, (m, n) in ordered.items()}
        rows.append(signs * means([f[a].trace(f[b]) for a, b in pairs]).real)
    return dict(zip(pairs, np.transpose(rows), strict=True))
