"""A group of ranks at work on its replicas. Everything here is collective in the group."""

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
from mlsim._storage.sealed import open_for_reading

PATIENCE = 0.05  # seconds between two looks at the clock and the signals, on which ranks agree

_MEASURED, _END = object(), object()


class Group:
    """The chains of group `number`: as they are in the file `stored`, or else new."""

    def __init__(
        self,
        parameters: Parameters,
        fields: Fields,
        layout: Layout,
        number: int,
        team: Team,
        stored: Path | None,
    ) -> None:
        self._team, self._fields = team, fields
        self._engine = Engine(parameters, team, layout.grid)
        self._chains = {r: self._engine.chain(r) for r in layout.replicas_of(number)}
        self._finished: dict[int, list[dict[str, np.ndarray]]] = defaultdict(list)
        self._warnings: list[str] = []
        self._failure: MlsimError | None = None
        self._owes_field = False
        self._stride = 1
        for replica in sorted(self._chains.keys() - self._restore(stored)):
            self._load(replica, fields.start)
        self._steps = self._run()

    def work(self, seconds: float, signals: Signals, until_measurement: bool) -> None:
        """Take at least one step, and go on for `seconds` or until a rank has a signal.

        The ranks confer only every so many steps, and agree on that number as they do.
        """
        end = time.monotonic() + seconds
        while True:
            start = time.monotonic()
            for _ in range(self._stride):
                step = next(self._steps, _END)
                if step is _END or (step is _MEASURED and until_measurement):
                    return
            now = time.monotonic()
            times = np.array([now - start, end - now]) * 1e9
            votes = self._team.sum(np.array([*times, bool(signals.received)], np.int64))
            spent, left = votes[:2] / (1e9 * self._team.size)
            growth = min(max(left, 0), PATIENCE) / (spent + 1e-9)
            self._stride = max(1, int(self._stride * min(growth, 2)))
            if votes[2] or left <= 0:
                return

    def report(self, signals: Signals) -> Report:
        """Return the news, and forget it. Not collective."""
        finished, self._finished = self._finished, defaultdict(list)
        warnings, self._warnings = self._warnings, []
        if not self._team.is_root:
            return Report(signals.received)
        return Report(
            signals.received,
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

    def snapshots(self) -> Iterator[list[Part]]:
        """Yield this rank's share of the checkpoint."""
        for replica, chain in self._chains.items():
            yield from split_snapshot(replica, chain.snapshot(), self._engine.block)

    def _restore(self, stored: Path | None) -> set[int]:
        restored = set()
        if stored:
            with open_for_reading(stored) as file:
                for replica, chain in self._chains.items():
                    if snapshot := read_snapshot(file, replica, self._engine.block):
                        chain.restore(snapshot)
                        restored.add(replica)
        return restored

    def _load(self, replica: int, path: Path | None) -> None:
        if path:
            planes = self._fields.read(path, self._engine.block, self._team, self._warnings.append)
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
