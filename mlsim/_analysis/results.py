"""`mlsim.load` and `mlsim.Results`. Local. pyerrors is imported with the first estimate."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from mlsim._analysis.combination import copy_warnings, read_lattices
from mlsim._analysis.measurements import Measurements, Series, canonical
from mlsim._errors import InputError
from mlsim._parameters import Parameters

if TYPE_CHECKING:
    from pyerrors import Obs


def load(*paths: str | PathLike[str], skip: int = 0) -> Results:
    """Read the finished measurements of one lattice, also while their run goes on.

    Parameters
    ----------
    *paths : str or path
        Results files. Several are combined; they must hold independent runs on the same lattice.
    skip : int
        Measurements to drop from the start of every replica.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If a file cannot be read, or the files cannot be combined.

    Warns
    -----
    UserWarning
        If a run measured copies of a gauge field. Each field counts once.

    Examples
    --------
    >>> correlator = mlsim.load("b5.7.h5").polyakov(6)
    >>> correlator.value, correlator.dvalue
    """
    first, *others = read_lattices(paths, skip)
    if others:
        raise InputError(
            f"{first[0].path} and {others[0][0].path} differ in the time extent T of lattice.size. "
            "Load them separately; `mlsim analyze` fits the decay in T."
        )
    for warning in copy_warnings(first):
        warnings.warn(warning, stacklevel=2)
    return Results(Measurements(first))


class Results:
    """The measurements on one lattice, as `mlsim.load` and `mlsim.run` return them.

    Every method returns a `pyerrors.Obs` whose error `dvalue` is already computed by the Γ method
    (Wolff, hep-lat/0306017); with fewer than five measurements it is infinite. Functions of
    several estimates keep their correlations. Asking for what was not measured raises
    `InputError`.
    """

    def __init__(self, measurements: Measurements) -> None:
        self._data = measurements

    def __repr__(self) -> str:
        return f"<Results of {self._files()}: {self.measurements} measurements>"

    @property
    def parameters(self) -> Parameters:
        """The input of the first file."""
        return self._data.parameters

    @property
    def measurements(self) -> int:
        """The number of measurements in all replicas together, without the skipped ones."""
        return sum(self._data.lengths)

    @property
    def replicas(self) -> int:
        """The number of independent chains in all files together."""
        return len(self._data.lengths)

    def plaquette(self) -> Obs:
        """Return the mean plaquette, Re tr U_p / N.

        Returns
        -------
        pyerrors.Obs
        """
        return self._mean(self._data.plaquette())

    def polyakov(self, r: int | Sequence[int]) -> Obs:
        """Return the correlator ⟨P*(x) P(x + r)⟩, with P = tr and no 1/N.

        Parameters
        ----------
        r : int or sequence of int
            The separation, in any orientation. A number means that distance along an axis.

        Returns
        -------
        pyerrors.Obs
        """
        separation = self._vector(r)
        held = self._data.separations()
        self._require("polyakov.separations", separation, [canonical(one) for one in held])
        return self._mean(self._data.polyakov(separation))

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
        """
        earlier, later = np.broadcast_to(smearing, 2).tolist()
        self._require("wilson.separations and wilson.times", (r, t), self._data.loops())
        for steps in (earlier, later):
            self._require("wilson.smearing", steps, self._data.wilson_smearing())
        return self._mean(self._data.wilson(r, t, (earlier, later)))

    def _vector(self, r: int | Sequence[int]) -> tuple[int, ...]:
        components = np.ravel(r).tolist()
        missing = len(self.parameters.lattice.size) - 1 - len(components)
        return canonical(components + [0] * missing)

    def _require(self, key: str, wanted: object, held: Sequence[object]) -> None:
        if wanted not in held:
            raise InputError(
                f"{self._files()}: {wanted} is not among the measured {key}: "
                f"{', '.join(map(str, held)) or 'there are none'}."
            )

    def _mean(self, series: Series) -> Obs:
        mean = self._data.mean(series)
        if mean is None:
            raise InputError(
                f"{self._files()}: no measurement is left. Let the run go on, or skip fewer."
            )
        return mean

    def _files(self) -> str:
        return ", ".join(str(run.path) for run in self._data.runs)
