"""The gauge files of a run: the one it starts from, those it measures on, and those it saves."""

from __future__ import annotations

import glob
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from mlsim._errors import InputError
from mlsim._lattice.decomposition import Block
from mlsim._parallel import Team
from mlsim._parameters import Parameters
from mlsim._parameters.sections import BUILT_IN_STARTS
from mlsim._storage.gauge import check_files, expand_paths, read_field, write_field
from mlsim._storage.output import START_AFRESH


class Fields:
    """Made on rank 0 and handed to the others, so that all see the same list of files.

    `measurements` is the number that each replica is to make: with `configurations`, one on each.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        chain = parameters.chain
        self.start = None if chain.start in BUILT_IN_STARTS else Path(chain.start).expanduser()
        try:
            self.configurations = expand_paths(chain.configurations or ())
        except InputError as error:
            raise InputError(f"{parameters.source}: {error}") from None
        self.measurements = len(self.configurations) or chain.measurements

    def check_sources(self, counts: list[int], stored_replicas: int) -> None:
        """Refuse the files that are still needed, if a header does not fit. Local and quick."""
        needed = {
            "start": [self.start] if self.start and stored_replicas < len(counts) else [],
            "configurations": self.configurations[counts[0] :],
        }
        for key, paths in needed.items():
            try:
                check_files(paths, self._parameters.lattice.size)
            except InputError as error:
                raise InputError(f"{self._parameters.source}: chain.{key}: {error}") from None

    def check_targets(self) -> None:
        """Refuse to begin a run that would replace the saved fields of another. Local."""
        output, chain = self._parameters.job.output, self._parameters.chain
        pattern = self._saved_name(glob.escape(output.stem), "[0-9]*", "[0-9]*")
        if chain.save_every and (taken := min(output.parent.glob(pattern), default=None)):
            raise InputError(
                f"{self._parameters.source}: chain.save_every: {taken} is left from another run "
                f"of this name. Move its fields away. Or else: {START_AFRESH}"
            )

    def read(
        self, path: Path, block: Block, team: Team, warn: Callable[[str], None]
    ) -> Iterator[np.ndarray]:
        """Yield the planes of a file. Warn if it is measured on and foreign. Collective."""
        beta = self._parameters.lattice.beta if self.configurations else None
        return read_field(path, block, team, warn, beta)

    def save(
        self,
        replica: int,
        measured: int,
        block: Block,
        team: Team,
        planes: Callable[[], Iterable[np.ndarray]],
    ) -> None:
        """Write the field after the `measured`-th measurement, if it is due. Collective."""
        output, chain = self._parameters.job.output, self._parameters.chain
        if chain.save_every and measured % chain.save_every == 0:
            path = output.with_name(self._saved_name(output.stem, replica, measured))
            write_field(path, chain.save_format, block, team, planes)

    def _saved_name(self, stem: str, replica: object, measured: object) -> str:
        return f"{stem}.r{replica}.n{measured}.{self._parameters.chain.save_format}"
