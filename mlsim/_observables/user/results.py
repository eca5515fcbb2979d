"""The methods of `mlsim.Results` for a script's observables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mlsim._errors import InputError
from mlsim._observables.observable import ObservableResults
from mlsim._observables.user.section import Description, User, label_text
from mlsim._observables.user.series import described, trace_series

if TYPE_CHECKING:
    from mlsim._analysis.estimates import Obs


class UserResults(ObservableResults, section=User):
    def trace(self, name: str, label: object = None) -> Obs:
        """Return the mean of an `mlsim.Trace`.

        Parameters
        ----------
        name : str
            Its key in the `observables` of `mlsim.run`.
        label : optional
            A key of the dictionary that its function returns, if there are several.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.trace("baryon").value
        >>> results.trace("pair", 3) / results.trace("pair", 2)
        """
        one = self._own_observable("trace", name)
        return self._mean(trace_series(self._data, one, self._own_label(one, label)))

    def correlator(self, name: str, t: int, label: object = None, other: object = None) -> Obs:
        """Return the connected C(t) of an `mlsim.Correlator`.

        Parameters
        ----------
        name : str
            Its key in the `observables` of `mlsim.run`.
        t : int
            The distance in time, up to T/2.
        label, other : optional
            The keys of the two operators, if there are several. By default `other` is `label`.

        Returns
        -------
        pyerrors.Obs

        Examples
        --------
        >>> results.correlator("energy", 1) / results.correlator("energy", 0)
        >>> results.correlator("loops", 1, 0, 4).value
        """
        one = self._own_observable("correlator", name)
        pair = {self._own_label(one, key) for key in (label, label if other is None else other)}
        rows = {
            row["time"]: row
            for row in self._report["user_correlators"]
            if row["name"] == name and {row["label"], row["other_label"]} == pair
        }
        self._require(f'times of "{name}"', t, list(rows))
        return self._decided(f'the correlator "{name}" at t = {t}', [rows[t]])

    def _own_observable(self, kind: str, name: str) -> Description:
        held = described(self._data, kind)
        self._require(f"{kind}s", name, list(held))
        return held[name]

    def _own_label(self, one: Description, label: object) -> str:
        if label is not None:
            self._require(f'labels of "{one.name}"', label_text(label), one.labels)
            return label_text(label)
        if len(one.labels) > 1:
            raise InputError(
                f'{self._files()}: "{one.name}" has several labels. Name one of '
                f"{', '.join(one.labels)}."
            )
        return one.labels[0]
