"""Whether an input may continue the run in an existing output. Local."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path

from mlsim._errors import InputError
from mlsim._parameters import Parameters
from mlsim._storage.history import stored_files, stored_parameters
from mlsim._storage.output import START_AFRESH, Output


def check_continuation(parameters: Parameters, files: Sequence[Path], output: Output) -> None:
    """Raise `InputError` unless the physics is the same. Replicas and `files` may be added."""
    stored = stored_parameters(output.path, START_AFRESH)
    keys = set(parameters.physics_differences(stored))
    if parameters.chain.replicas > stored.chain.replicas:
        keys.discard("chain.replicas")
    if parameters.chain.configurations and stored.chain.configurations:
        keys.discard("chain.configurations")
    if keys:
        raise InputError(
            f"{parameters.source}: {output.name} holds a run that differs in "
            f'{", ".join(sorted(keys))}; its attribute "input" has its values. {START_AFRESH}'
        )
    begun = stored_files(output.path)
    for number, (old, new) in enumerate(itertools.zip_longest(begun, files[: len(begun)]), 1):
        if new is None or old.resolve() != new.resolve():
            raise InputError(
                f"{parameters.source}: chain.configurations: file {number} of the run in "
                f"{output.name} was {old}, and now is {new or 'missing'}. New files must come "
                f"after the old ones. {START_AFRESH}"
            )
