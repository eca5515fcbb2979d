"""The methods of `mlsim.Results` for [insertions]."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mlsim._observables.insertions.section import SECOND_LINE, Insertions
from mlsim._observables.observable import ObservableResults

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs, Row


class InsertionsResults(ObservableResults, section=Insertions):
    def inserted_force(self, r: int, *, renormalized: bool = False) -> Obs:
        """Return the static force from one electric field on a line, i⟪F_tx⟫.

        Parameters
        ----------
        r : int
            The separation.
        renormalized : bool
            Whether to take out the periodic images, and multiply by the fitted Z_E.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.inserted_force(3, renormalized=True).value
        """
        rows = self._inserted_at(r, "renormalized_force" if renormalized else "insertions")
        return self._decided(f"the inserted force at r = {r}", rows)

    def z_e(self, r: int | None = None) -> Obs:
        """Return Z_E: the slope of the static potential over the bare inserted force.

        Parameters
        ----------
        r : int, optional
            The separation. Without it, the result is the constant that is fitted from r = 3 on.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.z_e(4) - results.z_e(3)
        """
        if r is None:
            return self._decided("a constant Z_E", [self._report["z_e_fit"]])
        return self._decided(f"Z_E at r = {r}", self._inserted_at(r, "z_e"))

    def huntley_michael(self, r: int, field: str) -> Obs:
        """Return the Huntley–Michael factor of one field, 1 / ⟪(Q + Q†)/8⟫.

        Parameters
        ----------
        r : int
            The separation.
        field : str
            A field of one of the measured pairs, such as "Ex".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.huntley_michael(3, "Ex") * results.inserted_force(3)
        """
        rows = self._inserted_at(r, "huntley_michael")
        self._require("fields of [insertions]", field, [row["fields"] for row in rows])
        chosen = [row for row in rows if row["fields"] == field]
        return self._decided(f"the Huntley-Michael factor of {field} at r = {r}", chosen)

    def two_field(
        self,
        r: int,
        fields: str,
        t: int,
        *,
        both_lines: bool = False,
        huntley_michael: bool = False,
        connected: bool = False,
    ) -> Obs:
        """Return ⟪F(0) F′(t)⟫, the correlator with two fields over the one without.

        Parameters
        ----------
        r : int
            The separation.
        fields : str
            A pair as in the input, such as "ByEz".
        t : int
            The time between the fields, from 1 to T/2.
        both_lines : bool
            Whether the fields are on different lines.
        huntley_michael : bool
            Whether to multiply by the Huntley–Michael factors of both fields.
        connected : bool
            Whether to subtract ⟪F⟫⟪F′⟫, which vanishes for all pairs but "ExEx".

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.two_field(3, "BxBx", 2, both_lines=True, huntley_michael=True).value
        """
        lines = list(SECOND_LINE)[bool(both_lines)]
        wanted = {
            "fields": fields,
            "time": t,
            "normalization": "huntley_michael" if huntley_michael else "bare",
            "connected": bool(connected) and fields == "ExEx",
        }
        rows = [row for row in self._inserted_at(r, "two_field") if row["lines"] == lines]
        self._require(f"insertions.{lines}", fields, sorted({row["fields"] for row in rows}))
        self._require("times of [insertions]", t, sorted({row["time"] for row in rows}))
        chosen = [row for row in rows if all(row[key] == wanted[key] for key in wanted)]
        return self._decided(f"{fields} at r = {r} and t = {t}", chosen)

    def _inserted_at(self, r: int, table: str) -> list[Row]:
        held = sorted({r for one in self._data.sections(Insertions) for r in one.separations})
        self._require("insertions.separations", r, held)
        return [row for row in self._report[table] if row["separation"][0] == r]
