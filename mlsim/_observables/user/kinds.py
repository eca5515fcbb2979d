"""`mlsim.Trace` and `mlsim.Correlator`: the two shapes of an observable of one's own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

from mlsim._errors import InputError

if TYPE_CHECKING:
    from mlsim._fields.slice import Slice


@dataclass(frozen=True)
class Trace:
    """The trace of a product of slice operators round the time direction: a Polyakov-like loop.

    At every site, the operator of each innermost slice is averaged over its samples, and the
    averages are multiplied in the order of time, level by level. A measurement is the real part of
    the trace, with no 1/N, as a mean over all sites. `Results.trace` returns it.

    Parameters
    ----------
    function : callable
        Takes a `Slice` and returns its operator: a `Field`, or a tensor product from `outer`.
        For several results it returns a dictionary of operators of one size, by label. An entry
        that is a list gives the mean of its traces, as over orientations. The function must depend
        on the slice alone, and return the same labels on every slice.

    Examples
    --------
    >>> def three_lines(part):
    ...     line = part.time_line()
    ...     return mlsim.outer(line, line.shift(x=2), line.shift(y=2))
    >>> results = mlsim.run(parameters, observables={"baryon": mlsim.Trace(three_lines)})
    >>> results.trace("baryon").value
    """

    function: Callable[[Slice], Any]

    def __post_init__(self) -> None:
        _require_function(self)


@dataclass(frozen=True)
class Correlator:
    """The connected correlator in time of local operators, at zero momentum: a glueball-like one.

    An operator O(t) is the sum of a real field over the plane t, divided by the root of the
    plane's volume. `Results.correlator` returns ⟨O_a(t) O_b(t + τ)⟩ − ⟨O_a⟩⟨O_b⟩ up to τ = T/2,
    symmetrised in a and b. Two operators in one slice are averaged as a product. That product is
    not linear in the links, so no link is averaged here.

    Parameters
    ----------
    function : callable
        Takes the `Slice` of one plane and returns a real `Field` of scalars. For a matrix of
        correlators it returns a dictionary of them, by label. If the entries are lists of one
        length, each place in the lists is correlated with itself and the results are averaged, as
        over the components of a representation.
    reach : int
        How many planes before and after its own an operator reads: 1 for an electric clover.
        Planes that are nearer than that to the boundary of an innermost slice are not averaged by
        the levels, and enter by the plain estimator alone.

    Examples
    --------
    >>> def loops(plane):
    ...     return {n: plane.smeared(n).path("x y -x -y").trace().real for n in (0, 4)}
    >>> results = mlsim.run(parameters, observables={"loops": mlsim.Correlator(loops)})
    >>> results.correlator("loops", 1, 0, 4).value
    """

    function: Callable[[Slice], Any]
    reach: int = 0

    def __post_init__(self) -> None:
        _require_function(self)
        if not isinstance(self.reach, Integral) or self.reach < 0:
            raise InputError(f"mlsim.Correlator: reach is {self.reach!r}. Use 0, 1, 2 and so on.")


def _require_function(observable: Trace | Correlator) -> None:
    if not callable(observable.function):
        raise InputError(
            f"mlsim.{type(observable).__name__} takes a function of a slice, and got "
            f"{type(observable.function).__name__}. Hand over the function without calling it."
        )
