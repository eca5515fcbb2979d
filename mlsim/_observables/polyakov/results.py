"""The methods of `mlsim.Results` for [polyakov]."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from mlsim._analysis.measurements import canonical
from mlsim._errors import InputError
from mlsim._observables.observable import ObservableResults
from mlsim._observables.polyakov.section import Polyakov
from mlsim._observables.polyakov.series import correlator, separations

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs, Row


class PolyakovResults(ObservableResults, section=Polyakov):
    def polyakov(self, r: int | Sequence[int], control: bool = True) -> Obs:
        """Return the correlator ⟨P*(x) P(x + r)⟩, with P = tr and no 1/N.

        Parameters
        ----------
        r : int or sequence of int
            The separation, in any orientation. A number means that distance along an axis.
        control : bool
            Whether to apply the control variate, in the runs that have one.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.polyakov(3) / results.polyakov([2, 2, 0])
        """
        return self._mean(correlator(self._data, self._measured_separation(r), control))

    def potential(self, r: int | Sequence[int]) -> Obs:
        """Return the plain potential −ln⟨P*P⟩ / T, with the periodic images in it.

        Parameters
        ----------
        r : int or sequence of int
            The separation, in any orientation. A number means that distance along an axis.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.potential(3) - results.potential(2)
        """
        wanted = self._measured_separation(r)
        rows = [row for row in self._report["potential"] if canonical(row["separation"]) == wanted]
        return self._decided(f"the potential at r = {r}", rows)

    def corrected_potential(self, r: int | Sequence[int]) -> Obs:
        """Return the potential without the periodic images.

        Parameters
        ----------
        r : int or sequence of int
            The separation, in any orientation. A number means that distance along an axis.
            Beyond half the lattice, it is that of the nearest image.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.corrected_potential(4).tag["image_factor"]
        """
        rows = _at(self._vector(r), self._report["corrected_potential"])
        return self._decided(f"the corrected potential at r = {r}", rows)

    def force(self, r: int) -> Obs:
        """Return the force between r and the next measured separation along an axis.

        Parameters
        ----------
        r : int
            The smaller of the two separations.

        Returns
        -------
        pyerrors.Obs
            Its ``tag["distance"]`` is the tree-level improved distance.

        Examples
        --------
        >>> force = results.force(3)
        >>> force.tag["distance"] ** 2 * force
        """
        rows = [row for row in self._report["force"] if row["separations"][0] == r]
        return self._decided(f"the force from r = {r} to the next separation", rows)

    def curvature(self, r: int) -> Obs:
        """Return c = r³ V″ / 2, which tends to −γ of the string.

        Parameters
        ----------
        r : int
            The middle one of three evenly spaced separations along an axis.

        Returns
        -------
        pyerrors.Obs
            Its ``tag["distance"]`` is the tree-level improved distance.

        Examples
        --------
        >>> results.curvature(3).value
        """
        rows = [row for row in self._report["curvature"] if row["separations"][1] == r]
        return self._decided(f"c(r) around r = {r}", rows)

    def sommer_scale(self) -> Obs:
        """Return r0/a, where r² F(r) = 1.65.

        Returns
        -------
        pyerrors.Obs
            Its ``tag["ambiguity"]`` is that of the interpolation, which is not in the error.

        Examples
        --------
        >>> spacing = 0.5 / results.sommer_scale()  # in fm
        """
        return self._decided("r0", [self._report["sommer_scale"]])

    def string_tension(self, free_gamma: bool = False) -> Obs:
        """Return σa² from the fit F = σ + γ/r².

        Parameters
        ----------
        free_gamma : bool
            Whether γ is fitted too, or is Lüscher's π(d − 2)/24.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.string_tension().sqrt()
        """
        fit = self._report["string_tension_free" if free_gamma else "string_tension"]
        return self._decided("the string tension", [fit])

    def string_gamma(self) -> Obs:
        """Return γ from the fit F = σ + γ/r² in which it is free.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.string_gamma() / (math.pi / 12)
        """
        fit = self._report["string_tension_free"]
        return self._decided("gamma of the string", [fit and fit["gamma"]])

    def decay(self, r: int | Sequence[int], *others: Self) -> tuple[Obs, Obs]:
        """Return E and w of the fit ⟨P*P⟩ = w exp(−E T) to this lattice and `others`.

        Parameters
        ----------
        r : int or sequence of int
            The separation, in any orientation. A number means that distance along an axis.
        *others : Results
            Lattices that differ from this one in T alone.

        Returns
        -------
        energy, weight : pyerrors.Obs

        Examples
        --------
        >>> energy, weight = results.decay(3, mlsim.load("T16.h5"), mlsim.load("T20.h5"))
        """
        report = self._report_with(others)
        if "decay" not in report:
            raise InputError(
                f"{self._files()}: the decay needs a second T. Give the Results of another lattice."
            )
        rows, what = _at(self._vector(r), report["decay"]), f"the decay in T at r = {r}"
        return self._decided(what, rows, report), self._decided(what, [rows[0]["weight"]])

    def _measured_separation(self, r: int | Sequence[int]) -> tuple[int, ...]:
        held = [canonical(one) for one in separations(self._data)]
        self._require("polyakov.separations", self._vector(r), held)
        return self._vector(r)


def _at(separation: tuple[int, ...], rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if tuple(row["separation"]) == separation]
