"""The methods of `mlsim.Results` for [stress]."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mlsim._observables.observable import ObservableResults
from mlsim._observables.stress.section import Stress

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs


class StressResults(ObservableResults, section=Stress):
    def stress(self, tau: int, channel: str = "shear") -> Obs:
        """Return the bare correlator G(τ) of the energy–momentum tensor, in lattice units.

        Parameters
        ----------
        tau : int
            The time, from 0 to T/2.
        channel : str
            "shear", or "bulk" for the connected correlator of the action density.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.stress(2, "bulk") / results.stress(2, "shear")
        """
        held = [name for section in self._data.sections(Stress) for name in section.channels]
        self._require("stress.channels", channel, list(dict.fromkeys(held)))
        self._require("times", tau, range(self._data.parameters.lattice.size[0] // 2 + 1))
        rows = [r for r in self._report["stress"] if (r["channel"], r["time"]) == (channel, tau)]
        return self._decided(f"the {channel} correlator at tau = {tau}", rows)
