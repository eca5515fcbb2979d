"""The methods of `mlsim.Results` for [heavy_quark]."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mlsim._errors import InputError
from mlsim._observables.heavy_quark.channels import ELECTRIC
from mlsim._observables.heavy_quark.section import HeavyQuark
from mlsim._observables.observable import ObservableResults

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs


class HeavyQuarkResults(ObservableResults, section=HeavyQuark):
    def heavy_quark(self, t: int, field: str = "electric") -> Obs:
        """Return the bare correlator G(τ) of two fields on a Polyakov loop, in lattice units.

        It exists only if the data show that the lattice is deconfined.

        Parameters
        ----------
        t : int
            The distance τ in time, from 1 to T/2.
        field : str
            "electric", "magnetic", "electric_clover" or "magnetic_clover".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.heavy_quark(4, "magnetic") / results.heavy_quark(4)
        """
        return self._heavy_quark_row("heavy_quark", t, field)

    def heavy_quark_normalized(
        self, t: int, field: str = "electric", renormalized: bool = False
    ) -> Obs:
        """Return G / G_norm, with the improved τT as ``tag["distance"]``.

        Parameters
        ----------
        t : int
            The distance τ in time, from 1 to T/2.
        field : str
            "electric", "magnetic", "electric_clover" or "magnetic_clover".
        renormalized : bool
            Whether to multiply by the one-loop Z_E. It is for "electric", of SU(3) in four
            dimensions.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> ratio = results.heavy_quark_normalized(6, renormalized=True)
        >>> ratio.tag["distance"], ratio.value
        """
        if not renormalized:
            return self._heavy_quark_row("heavy_quark_normalized", t, field)
        if field != ELECTRIC or HeavyQuark.renormalization(self._data.parameters) is None:
            raise InputError(
                f'{self._files()}: mlsim knows Z only for the field "electric" of SU(3) in four '
                "dimensions. Use renormalized=False."
            )
        return self._heavy_quark_row("heavy_quark_renormalized", t, field)

    def _heavy_quark_row(self, table: str, t: int, field: str) -> Obs:
        self._require("heavy_quark.fields", field, HeavyQuark.fields_in(self._data))
        self._require("times", t, range(1, self._data.parameters.lattice.size[0] // 2 + 1))
        rows = [row for row in self._report[table] if (row["field"], row["time"]) == (field, t)]
        return self._decided(f"the {field} correlator at t = {t}", rows)
