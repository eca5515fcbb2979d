"""Whether the Polyakov loop keeps to a centre sector, as the ratio G = ⟨n⟩ / ⟨Re P⟩ needs.

Once each measurement is turned into the real sector, ⟨Re P⟩ is positive in either phase. So the
test is on the *order* ⟨Re P⟩² / ⟨|P|²⟩. It tends to 1 with the volume if the lattice is deconfined,
and to the value for Gaussian noise about zero if it confines.
"""

from __future__ import annotations

import math

import numpy as np

from mlsim._analysis.estimates import Obs, exceeds, is_below, linearised
from mlsim._analysis.measurements import Measurements, Series
from mlsim._analysis.notation import with_uncertainty
from mlsim._observables.heavy_quark.channels import POLYAKOV, SECTOR
from mlsim._observables.heavy_quark.section import HeavyQuark

_SHARE = 0.6  # of the way from the order of noise to 1, which a deconfined lattice must exceed
DISTINCT = 0.9  # the order of a loop that is three times its scatter


def real_part(data: Measurements) -> Series:
    """Return Re tr P / N in the real sector."""
    return {run: run.datasets[POLYAKOV][..., 0] for run, _ in data.holding(HeavyQuark)}


def changes(data: Measurements) -> int:
    """Return how often successive measurements lie in different sectors."""
    runs = [run for run, _ in data.holding(HeavyQuark)]
    return sum(int(np.count_nonzero(np.diff(run.datasets[SECTOR]))) for run in runs)


def order(data: Measurements) -> Obs | None:
    """Return ⟨Re P⟩² / ⟨|P|²⟩, if anything was measured."""
    runs = [run for run, _ in data.holding(HeavyQuark)]
    mean = data.mean(real_part(data))
    square = data.mean({run: np.sum(run.datasets[POLYAKOV] ** 2, axis=-1) for run in runs})
    if mean is None or square is None or not mean.value * square.value > 0:
        return None
    value = mean.value**2 / square.value
    return linearised(value, [2 * value / mean.value, -value / square.value], [mean, square])


def order_of_noise(colors: int) -> float:
    """Return the order of Gaussian noise, which is real for SU(2) and else complex."""
    return 2 / math.pi if colors == 2 else math.pi / 4 * float(np.sinc(1 / colors)) ** 2


def doubt(order: Obs | None, colors: int) -> str:
    """Return why the data do not show a deconfined lattice, or nothing if they do."""
    noise = order_of_noise(colors)
    needed = noise + _SHARE * (1 - noise)
    if order is not None and exceeds(order, needed):
        return ""
    if order is None or not 0 < order.dvalue < np.inf:
        return (
            "it has a meaning only in the deconfined phase, and it takes the scatter of the "
            "Polyakov loop to tell the phase. Take more measurements"
        )
    found = (
        f"<Re P>^2 / <|P|^2> is {with_uncertainty(order.value, order.dvalue)}, where noise gives "
        f"{noise:.2f} and a ratio needs more than {needed:.2f}"
    )
    if is_below(order, needed):
        return (
            "the lattice looks confined, so the Polyakov loop that it divides by has no centre "
            f"sector: {found}. Use a larger beta, a shorter time extent or a larger volume"
        )
    return (
        f"the lattice may be confined, and the Polyakov loop then has no centre sector: {found}. "
        "Take more measurements, or use a larger beta or a larger volume"
    )
