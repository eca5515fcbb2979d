"""`mlsim.load` and `mlsim.Results`. Local. pyerrors is imported with the first estimate."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Self, cast

from mlsim._analysis.measurements import Measurements
from mlsim._errors import InputError
from mlsim._observables.registry import Registered
from mlsim._parameters import Parameters
from mlsim._results.combination import by_time_extent, copy_warnings, read_lattices

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs, Row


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
    >>> plaquette = mlsim.load("b5.7.h5", skip=10).plaquette()
    >>> plaquette.value, plaquette.dvalue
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


class Results(Registered):
    """The measurements on one lattice, as `mlsim.load` and `mlsim.run` return them.

    Every method returns a `pyerrors.Obs` whose error `dvalue` is already computed by the Γ method
    (Wolff, hep-lat/0306017); with fewer than five measurements it is infinite. Functions of
    several estimates keep their correlations. The `tag` of a derived quantity holds the rest of
    its row in ``mlsim analyze --json``, such as the range and the χ² of a fit. Asking for what was
    not measured, or for what the data do not decide, raises `InputError`.

    Examples
    --------
    >>> results = mlsim.load("b5.7.h5")
    >>> ratio = results.sommer_scale() ** 2 * results.string_tension()
    >>> ratio.gamma_method()
    """

    def __init__(self, measurements: Measurements | Callable[[], Measurements]) -> None:
        self._measurements = measurements

    def __reduce__(self) -> tuple[type[Self], tuple[Measurements]]:
        return type(self), (self._data,)

    def __repr__(self) -> str:
        return f"<Results of {self._files()}: {self.measurements} measurements>"

    @property
    def parameters(self) -> Parameters:
        """The input of the first file.

        Examples
        --------
        >>> results.parameters.lattice.beta
        """
        return cast(Parameters, self._data.parameters)

    @property
    def measurements(self) -> int:
        """The number of measurements in all replicas together, without the skipped ones.

        Examples
        --------
        >>> results.measurements // results.replicas
        """
        return sum(self._data.lengths)

    @property
    def replicas(self) -> int:
        """The number of independent chains in all files together.

        Examples
        --------
        >>> results.replicas
        """
        return len(self._data.lengths)

    def plaquette(self) -> Obs:
        """Return the mean plaquette, Re tr U_p / N.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.plaquette().value
        """
        return self._mean(self._data.plaquette())

    @property
    def _data(self) -> Measurements:
        if callable(self._measurements):
            self._measurements = self._measurements()
        return self._measurements

    @cached_property
    def _report(self) -> Row:
        return self._report_with([])

    def _report_with(self, others: Sequence[Self]) -> Row:
        from mlsim._results.report import full_report

        runs = [run for results in (self, *others) for run in results._data.runs]
        return full_report([Measurements(alike) for alike in by_time_extent(runs)])
