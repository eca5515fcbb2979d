"""The methods of `mlsim.Results` for [wilson]."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mlsim._observables.observable import ObservableResults
from mlsim._observables.wilson.section import Wilson
from mlsim._observables.wilson.series import loop, sizes, smearing_steps

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs, Row


class WilsonResults(ObservableResults, section=Wilson):
    def wilson(self, r: int, t: int, smearing: int | tuple[int, int] = 0) -> Obs:
        """Return the r × t Wilson loop, Re tr U(C) with no 1/N.

        Parameters
        ----------
        r, t : int
            The extents in space and time.
        smearing : int or pair of int
            APE steps on both spatial lines, or on the earlier and the later one.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.wilson(2, 4, smearing=(0, 8)).value
        """
        earlier, later = np.broadcast_to(smearing, 2).tolist()
        self._require("wilson.separations and wilson.times", (r, t), sizes(self._data))
        for steps in (earlier, later):
            self._require("wilson.smearing", steps, smearing_steps(self._data))
        return self._mean(loop(self._data, r, t, (earlier, later)))

    def effective_potential(self, r: int, t: int, smearing: int = 0) -> Obs:
        """Return the fall of ln W per unit of time, from t to the next measured time.

        Parameters
        ----------
        r, t : int
            The extents in space and time; t is the earlier of two successive measured times.
        smearing : int
            APE steps on both spatial lines.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.effective_potential(2, 2, smearing=8).tag["times"]
        """
        rows = _from(r, t, self._report["effective_potential"], "smearing", smearing)
        return self._decided(
            f"the effective potential at r = {r} from t = {t}, smearing {smearing}", rows
        )

    def creutz(self, r: int, t: int, smearing: int = 0) -> Obs:
        """Return the Creutz ratio between the r × t loop and the next measured r and t.

        Parameters
        ----------
        r, t : int
            The extents of the smallest of the four loops.
        smearing : int
            APE steps on both spatial lines.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.creutz(2, 2).value
        """
        rows = _from(r, t, self._report["creutz"], "smearing", smearing)
        return self._decided(
            f"the Creutz ratio from r = {r} and t = {t}, smearing {smearing}", rows
        )

    def effective_energy(self, r: int, t: int, state: int = 0) -> Obs:
        """Return the effective energy of a variational state, from t to the next measured time.

        Parameters
        ----------
        r, t : int
            The extents in space and time; t is the earlier of two successive measured times.
        state : int
            0 for the ground state of the variational problem, 1 for the next.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.effective_energy(2, 2).value
        """
        rows = _from(r, t, self._report["effective_energy"], "state", state)
        return self._decided(f"the effective energy of state {state} at r = {r} from t = {t}", rows)

    def energy(self, r: int, state: int = 0) -> Obs:
        """Return the energy of a static quark pair, from the plateau of its effective energies.

        Parameters
        ----------
        r : int
            The separation.
        state : int
            0 for the ground state of the variational problem, 1 for the next.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.energy(2, state=1) - results.energy(2)
        """
        rows = [
            row
            for row in self._report["energy"]
            if (row["separation"][0], row["state"]) == (r, state)
        ]
        return self._decided(f"the energy of state {state} at r = {r}", rows)


def _from(r: int, t: int, rows: Sequence[Row], key: str, value: int) -> list[Row]:
    """Return the rows that begin at r and t, and have `value` under `key`."""
    return [
        row
        for row in rows
        if ((row.get("separation") or row["separations"])[0], row["times"][0], row[key])
        == (r, t, value)
    ]
