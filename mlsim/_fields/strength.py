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
    clovers = {name: sorted(name, key="txyz".index)[::-1] for pair in pairs for name in pair}
    # `Slice.clover` computes F_mn for m > n. The sign of the other order is cheaper on the mean.
    terms = {pair: tuple(sorted("".join(clovers[name]) for name in pair)) for pair in pairs}
    distinct, rows = sorted(set(terms.values())), []
    for t in times:
        whole = sampler.periodic(field)  # a new one, since it keeps all that it has made
        f = {m + n: whole.clover(m, n, t) for m, n in clovers.values()}
        rows.append(means([f[a].trace(f[b]) for a, b in distinct]).real)
    traces = dict(zip(distinct, np.transpose(rows), strict=True))
    return {
        pair: traces[term] * (-1) ** sum(list(name) != clovers[name] for name in pair)
        for pair, term in terms.items()
    }
