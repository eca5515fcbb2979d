"""A team of ranks at work on its replicas. Everything here is collective in the team."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mlsim._chain import Engine
from mlsim._errors import MlsimError
from mlsim._parallel import Team
from mlsim._parameters import Parameters
from mlsim._simulation.fields import Fields
from mlsim._simulation.layout import Layout
from mlsim._simulation.reporting import Report
from mlsim._simulation.stopping import Signals
from mlsim._storage.checkpoint import Part, read_snapshot, split_snapshot
from mlsim._storage.gauge.configurations import StoredField
from mlsim._storage.sealed import open_for_reading

_MEASURED = object()


class ReplicaTeam:
    """The chains of team `number`: as they are in the file `stored`, or else new."""

    def __init__(
        self,
        parameters: Parameters,
        fields: Fields,
        layout: Layout,
        number: int,
        team: Team,
        stored: Path | None,
        signals: Signals,
    ) -> None:
        self._team, self._fields, self._signals = team, fields, signals
        self._engine = Engine(parameters, team, layout.partition, self._pause_is_due)
        self._chains = {r: self._engine.chain(r) for r in layout.replicas_of(number)}
        self._finished: dict[int, list[dict[str, np.ndarray]]] = defaultdict(list)
        self._warnings: list[str] = []
        self._failure: MlsimError | None = None
        self._owes_field = False
        self._deadline = 0.0
        for replica in sorted(self._chains.keys() - self._restore(stored)):
            self._load(replica, fields.start)
        self._steps = self._run()

    def work(self, seconds: float, until_measurement: bool) -> None:
        """Take at least one step, and go on for `seconds` or until a rank has a signal."""
        self._deadline = time.monotonic() + seconds
        for step in self._steps:
            if (step is _MEASURED and until_measurement) or self._team.any(self._pause_is_due()):
                return

    def close(self) -> None:
        """Give up what MPI holds for this team."""
        self._engine.close()

    def _pause_is_due(self) -> bool:
        return bool(self._signals.received) or time.monotonic() >= self._deadline

    def report(self) -> Report:
        """Return the news, and forget it. Not collective."""
        finished, self._finished = self._finished, defaultdict(list)
        warnings, self._warnings = self._warnings, []
        if not self._team.is_root:
            return Report(self._signals.received)
        return Report(
            self._signals.received,
            {
                replica: {name: np.array([row[name] for row in rows]) for name in rows[0]}
                for replica, rows in finished.items()
            },
            {replica: chain.measured for replica, chain in self._chains.items()},
            {replica: chain.work for replica, chain in self._chains.items()},
            {replica: chain.busy for replica, chain in self._chains.items()},
            warnings,
            self._failure,
            self._owes_field,
        )

    def checkpoint(self) -> Iterator[Part]:
        """Return this rank's share of the checkpoint. Going through it is not collective."""
        snapshots = {replica: chain.snapshot() for replica, chain in self._chains.items()}
        block = self._engine.block
        return (part for r, one in snapshots.items() for part in split_snapshot(r, one, block))

    def _restore(self, stored: Path | None) -> set[int]:
        restored = set()
        if stored:
            with open_for_reading(stored) as file:
                for replica, chain in self._chains.items():
                    if snapshot := read_snapshot(file, replica, self._engine.block):
                        chain.restore(snapshot)
                        restored.add(replica)
        return restored

    def _load(self, replica: int, field: StoredField | None) -> None:
        if field:
            planes = self._fields.read(field, self._engine.block, self._team, self._warnings.append)
            self._chains[replica].load(planes)

    def _run(self) -> Iterator[object]:
        """Yield None after each step and `_MEASURED` after each measurement."""
        chains, fields = self._chains, self._fields
        try:
            while waiting := [r for r in chains if chains[r].measured < fields.measurements]:
                replica = min(waiting, key=lambda r: (not chains[r].busy, chains[r].measured))
                chain = chains[replica]
                if fields.configurations and not chain.busy:
                    self._load(replica, fields.configurations[chain.measured])
                values = yield from chain.advance()
                self._finished[replica].append(values)
                self._owes_field = True
                fields.save(replica, chain.measured, self._engine.block, self._team, chain.planes)
                self._owes_field = False
                yield _MEASURED
        except MlsimError as error:
            self._failure = error
