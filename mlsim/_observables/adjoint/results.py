"""The methods of `mlsim.Results` for [adjoint]."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mlsim._observables.adjoint.section import Adjoint
from mlsim._observables.adjoint.series import correlators
from mlsim._observables.observable import ObservableResults

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs


class AdjointResults(ObservableResults, section=Adjoint):
    def adjoint(self, r: int | Sequence[int], *, connected: bool = False) -> Obs:
        """Return the correlator ⟨A A⟩ of the adjoint loop A = |P|² − 1.

        Parameters
        ----------
        r : int or sequence of int
            The separation: a distance along an axis, or a vector in any orientation.
        connected : bool
            Whether to subtract ⟨A⟩².

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.adjoint(2, connected=True).value
        """
        separation, series = self._vector(r), correlators(self._data)
        self._require("adjoint.separations", separation, list(series))
        if not connected:
            return self._mean(series[separation])
        row = self._report["adjoint_connected"][list(series).index(separation)]
        return self._decided(f"the connected adjoint correlator at r = {r}", [row])

    def adjoint_loop(self) -> Obs:
        """Return the mean adjoint loop ⟨A⟩.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.adjoint(2) - results.adjoint_loop() ** 2
        """
        return self._decided("the loop of [adjoint]", [self._report["adjoint_loop"]])

    def adjoint_force(self, r: int) -> Obs:
        """Return the force between adjoint sources, from r to the next measured distance.

        Parameters
        ----------
        r : int
            The nearer of two successive distances along an axis.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.adjoint_force(1).tag["distance"]
        """
        return self._adjoint_step("the adjoint force", "adjoint_force", r)

    def casimir_ratio(self, r: int) -> Obs:
        """Return the adjoint force over that between quarks, which needs ``[polyakov]`` too.

        Parameters
        ----------
        r : int
            The nearer of two successive distances along an axis.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> ratio = results.casimir_ratio(1)
        >>> ratio / ratio.tag["casimir_scaling"]
        """
        return self._adjoint_step("the ratio of the adjoint and quark forces", "casimir", r)

    def _adjoint_step(self, what: str, table: str, r: int) -> Obs:
        rows = [row for row in self._report[table] if row["separations"][0] == r]
        return self._decided(f"{what} from r = {r}", rows)
