"""From the `observables` of `mlsim.run` to the section that describes them. Collective."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from mlsim._errors import InputError
from mlsim._input.setup import Setup
from mlsim._observables.user.kinds import Correlator, Trace
from mlsim._observables.user.section import NAME, Description, User
from mlsim._parallel import Team

_EXAMPLE = 'observables={"baryon": mlsim.Trace(three_lines)}'


def check_observables(observables: Any, team: Team) -> None:
    """Raise `InputError` unless all ranks have a dictionary of observables, with the same names."""
    with team.together():
        if not isinstance(observables, Mapping):
            raise InputError(f"mlsim.run takes its observables by name, as in {_EXAMPLE}.")
        for name, observable in observables.items():
            if not (isinstance(name, str) and re.fullmatch(NAME, name)):
                raise InputError(
                    f"{name!r} cannot be the name of an observable. Use up to 40 ASCII letters, "
                    "digits and underscores, with a letter first."
                )
            if not isinstance(observable, Trace | Correlator):
                raise InputError(
                    f'the observable "{name}" is neither an mlsim.Trace nor an mlsim.Correlator. '
                    f"Write, for example, {_EXAMPLE}."
                )
    kinds = {name: isinstance(one, Trace) for name, one in observables.items()}
    if team.any(team.broadcast(kinds) != kinds):
        raise InputError("the ranks have different observables. Give all the same.")


def section_for(observables: Mapping[str, Trace | Correlator], setup: Setup, team: Team) -> User:
    """Return the section of some observables. Rank 0 tries them alone, so none can hang."""

    def describe() -> tuple[Description, ...]:
        from mlsim._observables.user.probe import Probe  # imports numba

        probe, descriptions = Probe(setup), []
        for name in sorted(observables):
            try:
                descriptions.append(probe.describe(name, observables[name]))
            except InputError as error:
                raise InputError(f'the observable "{name}": {error}') from error.__cause__
        return tuple(descriptions)

    return User(observables=team.on_root(describe)).with_functions(observables)
