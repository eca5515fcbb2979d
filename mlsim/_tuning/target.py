"""What is tuned for: one loop, on a few fields. It can be imported without numba."""

from __future__ import annotations

import tomllib

from mlsim._errors import InputError
from mlsim._input.wording import either
from mlsim._observables.observable import Observable, Target
from mlsim._observables.registry import OBSERVABLES
from mlsim._parameters import Parameters
from mlsim._tuning.scheme import Scheme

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


def control_keys(parameters: Parameters, on: bool) -> tuple[tuple[str, str, bool], ...]:
    """Return the `Scheme.keys` that switch the control variates of an input on or off."""
    sections = Observable.all_of(parameters)
    targets = [target for section in sections if (target := section.target(parameters))]
    return tuple((target.section.name, "control", on) for target in targets if target.has_control)


def with_control(parameters: Parameters) -> Parameters | None:
    """Return the input with the control of its `hardest` loop, or None if it can have none."""
    if not hardest(parameters).has_control:
        return None
    return Scheme.of(parameters, control_keys(parameters, True)).applied(parameters)


def starting_keys(parameters: Parameters) -> tuple[tuple[str, str, object], ...]:
    """Return the keys of every trial: no control, and full reflections unless the input objects."""
    free = "reflection" not in parameters.chain.model_fields_set and parameters.lattice.colors > 2
    return control_keys(parameters, False) + (("chain", "reflection", "full"),) * free
