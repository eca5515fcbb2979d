"""What is tuned for: one loop, on a few fields. It can be imported without numba."""

from __future__ import annotations

import tomllib

from mlsim._errors import InputError
from mlsim._input.wording import either
from mlsim._observables.observable import Observable, Target
from mlsim._observables.registry import OBSERVABLES
from mlsim._parameters import Parameters

MOST_FIELDS = 6


def hardest(parameters: Parameters) -> Target:
    """Return the loop that needs the most averaging. With none, raise `InputError`."""
    sections = Observable.all_of(parameters)
    if targets := [target for section in sections if (target := section.target(parameters))]:
        return max(targets, key=lambda target: target.area)
    tunable = [f"[{kind.name}]" for kind in OBSERVABLES if kind.target is not Observable.target]
    raise InputError(
        f"{parameters.source}: tune does not apply to "
        f"{either(f'[{section.name}]' for section in sections)} alone. Add {either(tunable)}, "
        "or set the levels by hand."
    )


def hardest_loop(parameters: Parameters) -> Parameters:
    """Return the input that measures nothing but its `hardest` loop."""
    document, section = tomllib.loads(parameters.to_toml()), hardest(parameters).section
    for kind in OBSERVABLES:
        document.pop(kind.name, None)
    document[section.name] = section.model_dump(mode="json", by_alias=True, exclude_none=True)
    return Parameters.from_dict(document, parameters.source)
