"""Whether an input may continue the run in an existing output. Local."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from mlsim._errors import InputError
from mlsim._observables.user.section import User, difference
from mlsim._parameters import Parameters
from mlsim._storage.checkpoint import stored_parameters
from mlsim._storage.gauge.configurations import Configurations
from mlsim._storage.history import stored_fields
from mlsim._storage.output import START_AFRESH, Output

_NOT_PHYSICS = ("job.", "chain.measurements", "chain.save_")
_COMPARED_APART = f"{User.name}."  # fingerprints need agree only up to rounding


def check_continuation(
    parameters: Parameters, configurations: Configurations, output: Output
) -> None:
    """Raise `InputError` unless the physics is the same. Replicas and files may be added.

    The `configurations` resume behind those that the stored run has begun.
    """
    stored = stored_parameters(output.path, START_AFRESH)
    if cause := difference(parameters, stored):
        raise InputError(f"{parameters.source}: the run in {output.name} {cause} {START_AFRESH}")
    keys = set(physics_differences(parameters, stored))
    if parameters.chain.replicas > stored.chain.replicas:
        keys.discard("chain.replicas")
    if parameters.chain.configurations and stored.chain.configurations:
        keys.discard("chain.configurations")
    if keys:
        raise InputError(
            f"{parameters.source}: {output.name} holds a run that differs in "
            f'{", ".join(sorted(keys))}; its attribute "input" has its values. {START_AFRESH}'
        )
    try:
        configurations.resume(stored_fields(output.path))
    except InputError as error:
        raise InputError(
            f"{parameters.source}: chain.configurations: {error} The run is in {output.name}. "
            f"{START_AFRESH}"
        ) from None


def physics_differences(one: Parameters, other: Parameters) -> list[str]:
    """Return the dotted keys in which two inputs would give different measurements."""
    ours, theirs = (p.model_dump(mode="json", by_alias=True) for p in (one, other))
    return [
        key
        for key in _differences(ours, theirs)
        if not key.startswith((*_NOT_PHYSICS, _COMPARED_APART))
    ]


def _differences(ours: Any, theirs: Any, key: str = "") -> Iterator[str]:
    if key == "level" and len(ours) == len(theirs):
        ours, theirs = dict(enumerate(ours, 1)), dict(enumerate(theirs, 1))
    if isinstance(ours, dict) and isinstance(theirs, dict):
        for name in ours | theirs:
            yield from _differences(ours.get(name), theirs.get(name), f"{key}.{name}".lstrip("."))
    elif ours != theirs:
        yield key
