"""The methods of `mlsim.Results` for [flow]."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mlsim._observables.flow.section import CHARGE, CLOVER, PLAQUETTE, Flow
from mlsim._observables.flow.series import by_time
from mlsim._observables.observable import ObservableResults

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs

_ENERGIES = {"clover": CLOVER, "plaquette": PLAQUETTE}


class FlowResults(ObservableResults, section=Flow):
    def flow_energy(self, t: float, kind: str = "clover") -> Obs:
        """Return the energy density E of the flowed field, without the factor t².

        Parameters
        ----------
        t : float
            One of ``flow.times``.
        kind : str
            "clover" or "plaquette".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> 2.5**2 * results.flow_energy(2.5)
        """
        self._require("energies", kind, list(_ENERGIES))
        return self._flowed(_ENERGIES[kind], t)

    def topological_charge(self, t: float) -> Obs:
        """Return the mean of the charge Q, which has its autocorrelation.

        Parameters
        ----------
        t : float
            One of ``flow.times``.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.topological_charge(2.5).e_tauint
        """
        return self._flowed(CHARGE, t)

    def topological_susceptibility(self) -> Obs:
        """Return a⁴χ = ⟨Q²⟩ / volume, at the flow time nearest to t0 or else at the last one.

        Returns
        -------
        pyerrors.Obs
            Its ``tag["time"]`` is the flow time.

        Examples
        --------
        >>> results.t0() ** 2 * results.topological_susceptibility()
        """
        return self._from_flow("susceptibility", "the topological susceptibility")

    def t0(self) -> Obs:
        """Return t0/a², the flow time at which t²E is 0.3, or 0.1125 (N² − 1)/N for SU(N).

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> (8 * results.t0()) ** 0.5 / results.sommer_scale()
        """
        return self._from_flow("t0", "t0")

    def w0(self) -> Obs:
        """Return w0/a, the root of the flow time at which t d/dt (t²E) has the value of `t0`.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.t0() / results.w0() ** 2
        """
        return self._from_flow("w0", "w0")

    def _flowed(self, dataset: str, t: float) -> Obs:
        series = by_time(self._data, dataset)
        time = next((held for held in series if abs(held - t) < 1e-9), t)
        self._require(f"times of {dataset}", time, list(series))
        return self._mean(series[time])

    def _from_flow(self, key: str, what: str) -> Obs:
        self._require("sections", "[flow]", ["[flow]"] * bool(self._data.sections(Flow)))
        return self._decided(what, [(self._report["flow"] or {}).get(key)])
