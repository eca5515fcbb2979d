"""Calling a script's function, and bringing what it returns into one form."""

from __future__ import annotations

import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mlsim._errors import InputError
from mlsim._fields.field import Field
from mlsim._fields.slice import Slice
from mlsim._fields.tensor import Tensor, outer
from mlsim._observables.user.section import Description, label_text


class Shape(NamedTuple):
    """What must be the same in every call of a function."""

    labels: tuple[str, ...]
    copies: tuple[int, ...]
    size: int

    @classmethod
    def of(cls, description: Description) -> Shape:
        return cls(description.labels, description.copies, description.size)

    def require(self, first: Shape) -> None:
        """Raise `InputError` unless this is the shape of the `first` call."""
        for what, ours, theirs in zip(
            ("the labels", "lists of the lengths", "operators of the size"),
            self,
            first,
            strict=True,
        ):
            if ours != theirs:
                raise InputError(
                    f"the function returns {what} {ours} here, and {theirs} elsewhere. "
                    "Return the same shape in every call."
                )


def around(whole: Slice, t: int, reach: int) -> Slice:
    """Return what the function of a correlator gets for the plane `t`."""
    return whole._around(t, reach, "Give mlsim.Correlator a larger reach.")


def slice_operators(returned: Any) -> tuple[Shape, list[Tensor]]:
    """Return the operators of a trace, label after label."""
    labels, copies, entries = _entries(returned)
    for entry in entries:
        if not isinstance(entry, Field | Tensor):
            raise InputError(
                f"the function returns {_kind(entry)}. Return a field or mlsim.outer(…) of fields."
            )
    operators = [outer(entry) if isinstance(entry, Field) else entry for entry in entries]
    if len(sizes := sorted({operator.size for operator in operators})) > 1:
        raise InputError(
            f"the function returns operators of the sizes {sizes}. "
            "Give each size an mlsim.Trace of its own."
        )
    return Shape(labels, copies, sizes[0]), operators


def local_operators(returned: Any, plane: Slice) -> tuple[Shape, list[Field]]:
    """Return the operators of a correlator, label after label."""
    labels, copies, entries = _entries(returned)
    for entry in entries:
        if not (isinstance(entry, Field) and entry._n == 1 and entry._is_real):
            raise InputError(
                f"the function returns {_kind(entry)}. Return a field of real scalars, "
                "such as loop.trace().real."
            )
        entry._need_space(plane._space)
    if len(set(copies)) > 1:
        raise InputError(
            f"the function returns lists of the lengths {copies}. Give every label as many."
        )
    return Shape(labels, copies, 1), entries


def explain(error: Exception, part: Slice) -> str:
    """Return the message for a failure on `part`, with the line of the script that it came from."""
    package = Path(__file__).parents[2]
    frames = traceback.extract_tb(error.__traceback__)
    lines = [f for f in frames if not Path(f.filename).is_relative_to(package)]
    where = f"on the slice from t = {part.start} to {part.stop}"
    where = where if part.times else f"on the plane t = {part.t}"
    if lines:
        line = [f for f in lines if f.filename == lines[0].filename][-1]
        where += f", in line {line.lineno} of {Path(line.filename).name}"
    if isinstance(error, InputError):
        return f"{where}: {error}"
    return f"{where}: the function raised {type(error).__name__}: {error}"


def _entries(returned: Any) -> tuple[tuple[str, ...], tuple[int, ...], list[Any]]:
    if isinstance(returned, list | tuple):
        raise InputError(
            "the function returns a list. For several results, return a dictionary by label. "
            "For their mean, return {label: list}."
        )
    labelled = returned if isinstance(returned, Mapping) else {"": returned}
    lists = [entry if isinstance(entry, list | tuple) else [entry] for entry in labelled.values()]
    if not (lists and all(lists)):
        raise InputError("the function returns an empty dictionary or list. Return an operator.")
    entries = [entry for some in lists for entry in some]
    return tuple(map(label_text, labelled)), tuple(map(len, lists)), entries


def _kind(entry: Any) -> str:
    if isinstance(entry, Field):
        return "a field of " + ("complex scalars" if entry._n == 1 else "matrices")
    if isinstance(entry, Tensor):
        return "a tensor product"
    return "None" if entry is None else f"a value of the type {type(entry).__name__}"
