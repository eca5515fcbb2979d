"""What the methods of `mlsim.Results` are built from. It does not import pyerrors."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from mlsim._analysis.measurements import Measurements, Separation, Series, canonical
from mlsim._errors import InputError

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs, Row


class Lookup:
    """Finds estimates in the measurements of one lattice, or raises `InputError`."""

    @property
    def _data(self) -> Measurements:
        raise NotImplementedError

    @property
    def _report(self) -> Row:
        """All that `mlsim analyze` finds on this lattice."""
        raise NotImplementedError

    def _report_with(self, others: Sequence[Self]) -> Row:
        """Return all that `mlsim analyze` finds on this lattice and those of other T."""
        raise NotImplementedError

    def _files(self) -> str:
        return ", ".join(str(run.path) for run in self._data.runs)

    def _vector(self, r: int | Sequence[int]) -> Separation:
        """Return the one name of a separation that a user gives."""
        components = np.ravel(r).tolist()
        missing = len(self._data.parameters.lattice.size) - 1 - len(components)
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

    def _decided(self, what: str, rows: Sequence[Row | None], report: Row | None = None) -> Obs:
        """Return the first estimate in `rows` of a report, with the rest of its row as its tag."""
        for row in rows:
            if row and row["obs"] is not None:
                obs = copy.deepcopy(row["obs"])
                obs.tag = {
                    k: copy.copy(v)
                    for k, v in row.items()
                    if k != "obs" and not isinstance(v, dict)
                }
                return obs
        warnings = "".join(f"\nWarning: {text}" for text in (report or self._report)["warnings"])
        raise InputError(
            f"{self._files()}: the data do not decide {what}. `mlsim analyze` prints all that "
            f"they do.{warnings}"
        )
