"""The methods of `mlsim.Results` for [flux_tube]."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mlsim._observables.flux_tube.geometry import DISCONNECTED
from mlsim._observables.flux_tube.section import FluxTube
from mlsim._observables.observable import ObservableResults

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs, Row


class FluxTubeResults(ObservableResults, section=FluxTube):
    def flux_tube(self, r: int, d: int, plane: str = "xt", correlator: str = DISCONNECTED) -> Obs:
        """Return the correlator of a plaquette with two Polyakov loops, over that of the loops.

        Parameters
        ----------
        r : int
            The separation of the quarks, along x.
        d : int
            The distance of the plaquette's corner from their axis, along y.
        plane : str
            The plane of the plaquette. "xt" is the longitudinal electric field.
        correlator : str
            "disconnected" or "connected".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> [results.flux_tube(4, d).value for d in range(4)]
        >>> results.flux_tube(4, 0, "yt", "connected")
        """
        self._flux_tube_holds(separations=r, transverse=d, planes=plane, correlators=correlator)
        rows = self._flux_tube_rows("flux_tube", separation=r, transverse=d, plane=plane)
        what = f"the {correlator} correlator at r = {r}, d = {d} in the plane {plane}"
        return self._decided(what, [row[correlator] for row in rows])

    def flux_tube_density(self, r: int, d: int, kind: str = "action") -> Obs:
        """Return the bare action or energy density midway between the quarks, less the vacuum's.

        It takes the disconnected correlator in every plane, at d and at d − 1.

        Parameters
        ----------
        r : int
            The separation of the quarks.
        d : int
            The distance from their axis.
        kind : str
            "action" or "energy".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.flux_tube_density(4, 0, "energy") / results.flux_tube_density(4, 0)
        """
        self._flux_tube_holds(separations=r, transverse=d)
        self._require("densities", kind, ["action", "energy"])
        rows = self._flux_tube_rows("flux_tube_density", separation=r, transverse=d)
        what = f"the {kind} density at r = {r}, d = {d}, which takes every plane at d and d - 1"
        return self._decided(what, [row[kind] for row in rows])

    def flux_tube_width(self, r: int, correlator: str = DISCONNECTED) -> Obs:
        """Return w², the mean square distance from the axis in the profile of the plane "xt".

        Parameters
        ----------
        r : int
            The separation of the quarks.
        correlator : str
            "disconnected" or "connected".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.flux_tube_width(8) - results.flux_tube_width(4)
        """
        self._flux_tube_holds(separations=r, planes="xt", correlators=correlator)
        rows = self._flux_tube_rows("flux_tube_width", separation=r, correlator=correlator)
        return self._decided(f"the width of the flux tube at r = {r}", rows)

    def flux_tube_broadening(self, correlator: str = DISCONNECTED) -> Obs:
        """Return B of the fit w² = A + B ln r. A long string has B = (D − 2) / (2π σ).

        Parameters
        ----------
        correlator : str
            "disconnected" or "connected".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.flux_tube_broadening().tag["range"]
        """
        self._flux_tube_holds(correlators=correlator)
        rows = self._flux_tube_rows("flux_tube_broadening", correlator=correlator)
        return self._decided("the growth of the flux tube's width", rows)

    def _flux_tube_holds(self, **wanted: object) -> None:
        for key, value in wanted.items():
            held = {one for tube in self._data.sections(FluxTube) for one in getattr(tube, key)}
            self._require(f"flux_tube.{key}", value, sorted(held))

    def _flux_tube_rows(self, table: str, **labels: object) -> list[Row]:
        return [row for row in self._report[table] if all(row[k] == labels[k] for k in labels)]
