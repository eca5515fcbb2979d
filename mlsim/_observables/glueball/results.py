"""The methods of `mlsim.Results` for [glueball]."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mlsim._observables.glueball.section import Glueball
from mlsim._observables.observable import ObservableResults

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs, Row


class GlueballResults(ObservableResults, section=Glueball):
    def glueball(
        self, t: int, channel: str = "A1++", smearing: int | tuple[int, int] | None = None
    ) -> Obs:
        """Return the connected glueball correlator C(t).

        Parameters
        ----------
        t : int
            The time, up to T/2.
        channel : str
            "A1++", "E++" or "T2++".
        smearing : int or pair of int, optional
            APE steps of both operators, or of each. By default the operator is the variational
            ground state, with C(0) = 1.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.glueball(1) / results.glueball(0)
        >>> results.glueball(1, smearing=(0, 4)).value
        """
        rows = self._glueball_channel(channel)["projected" if smearing is None else "correlator"]
        if smearing is not None:
            pair = sorted(np.broadcast_to(smearing, 2).tolist())
            for steps in pair:
                self._require("glueball.smearing", steps, self._data.sections(Glueball)[0].smearing)
            rows = [row for row in rows if sorted(row["smearing"]) == pair]
        rows = [row for row in rows if row["time"] == t]
        return self._decided(f"the {channel} correlator at t = {t}", rows)

    def glueball_effective_mass(self, t: int, channel: str = "A1++") -> Obs:
        """Return the effective mass of the variational correlator, from t and t + 1.

        Parameters
        ----------
        t : int
            The earlier time.
        channel : str
            "A1++", "E++" or "T2++".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.glueball_effective_mass(1).value
        """
        rows = [
            row for row in self._glueball_channel(channel)["effective_mass"] if row["times"][0] == t
        ]
        return self._decided(f"the {channel} effective mass from t = {t}", rows)

    def glueball_mass(self, channel: str = "A1++") -> Obs:
        """Return the mass am, from the plateau of the effective masses.

        Parameters
        ----------
        channel : str
            "A1++", "E++" or "T2++".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.glueball_mass() * results.sommer_scale()
        """
        return self._decided(f"the {channel} mass", [self._glueball_channel(channel)["mass"]])

    def _glueball_channel(self, channel: str) -> Row:
        entries = {entry["channel"]: entry for entry in self._report["glueball"]}
        self._require("glueball.channels", channel, list(entries))
        return entries[channel]
