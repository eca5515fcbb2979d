"""Print what the runs say to the two claims of section 5.2 of hep-lat/0108014, at r = 6."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from runs import core_hours
from table import measured

from mlsim._analysis.estimates import Obs, chain_mean, with_error
from mlsim._analysis.notation import with_uncertainty
from mlsim._observables.polyakov.paper import TABLE_1

SEPARATION = 6
GAIN_EXTENT = 12  # the T at which the paper compares with multihit


def scatter(obs: Obs, expected: float) -> Obs:
    """Return the standard deviation of single measurements over `expected`, with its error."""
    squares = [(deltas / expected) ** 2 for deltas in obs.deltas.values()]
    return with_error(np.sqrt(chain_mean(squares, list(obs.deltas)) * obs.N / (obs.N - 1)))


def show(multilevel: list[Path], multihit: Path) -> None:
    """Print the growth of the error over the runs `multilevel`, and their gain over `multihit`."""
    runs = {
        path: (results.parameters.lattice.size[0], results.polyakov(SEPARATION))
        for path, results in measured([*multilevel, multihit]).items()
    }
    plain = runs.pop(multihit, None)
    if runs:
        _growth(dict(runs.values()))
    for path, (extent, obs) in runs.items():
        if plain and extent == GAIN_EXTENT:
            _gain(plain[1], core_hours(multihit), obs, core_hours(path))


def _growth(correlators: dict[int, Obs]) -> None:
    print(f"\nThe paper's levels at r = {SEPARATION}:")
    print(f"{'T':>3}{'n':>6}{'mlsim':>15}{'pull':>7}{'scatter/paper value':>22}")
    rows = []
    for extent, obs in sorted(correlators.items()):
        value, error = TABLE_1[extent, SEPARATION]
        spread = scatter(obs, value)
        rows.append((np.log(extent), np.log(spread.value), spread.dvalue / spread.value, obs.N))
        print(
            f"{extent:3}{obs.N:6}{with_uncertainty(obs.value, obs.dvalue):>15}"
            f"{(obs.value - value) / np.hypot(obs.dvalue, error):+7.1f}"
            f"{with_uncertainty(spread.value, spread.dvalue):>22}"
        )
    if len(rows) > 1:
        # A run that has missed the tails has a low scatter with a small error, so counts weigh.
        x, y, errors, counts = np.transpose(rows)
        solve = np.polyfit(x, np.eye(len(rows)), 1, w=np.sqrt(counts))
        power = with_uncertainty(solve[0] @ y, np.linalg.norm(solve[0] * errors))
        closest = np.polyfit(x, y, 1, w=1 / errors)
        chi2 = np.sum(((y - np.polyval(closest, x)) / errors) ** 2)
        print(f"The scatter grows as T^{power}, with chi^2 = {chi2:.1f} for {len(rows)} points.")


def _gain(plain: Obs, plain_hours: float, nested: Obs, nested_hours: float) -> None:
    shown = with_uncertainty(plain.value, plain.dvalue)
    print(f"\nMultihit alone at T = {GAIN_EXTENT}: {shown} from {plain.N} measurements.")
    if plain_hours and nested_hours:
        gain = (plain.dvalue / nested.dvalue) ** 2 * plain_hours / nested_hours
        error = 2 * gain * np.hypot(*(obs.ddvalue / obs.dvalue for obs in (plain, nested)))
        shown = with_uncertainty(gain, error)
        print(f"The levels gain {shown} in variance x time. The paper has 3e5.")
