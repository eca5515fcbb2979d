"""When to write the output, and when time is up. Local: rank 0 keeps the only clock."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from mlsim._input.sections import Job
from mlsim._parameters import Parameters
from mlsim._simulation.stopping import time_limit

ROUND = 1.0  # seconds that the teams work before all ranks confer
WRITING_SHARE = 0.005  # of the run time
_DEFAULT_INTERVAL = Job().checkpoint_every


class Timetable:
    """The timetable of a job that began at `started`, a `time.time`."""

    def __init__(self, parameters: Parameters, started: float) -> None:
        self._interval = parameters.job.checkpoint_every
        self._limit, self._reason = time_limit(parameters.job.walltime, started)
        self._written = time.monotonic()
        self._last_write = self._longest_write = 0.0
        self._begun = False

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Time a write of the output."""
        start = time.monotonic()
        yield
        self._written = time.monotonic()
        self._last_write = self._written - start
        self._longest_write = max(self._longest_write, self._last_write)

    def round_length(self) -> float:
        """Return the seconds that the next round may take. No limit cuts the first one short."""
        until_limit = self._until_limit() if self._begun else ROUND
        self._begun = True
        return min(ROUND, self._until_checkpoint(), until_limit)

    def checkpoint_is_due(self) -> bool:
        """Return whether `job.checkpoint_every`, stretched if writes are slow, has passed."""
        return self._until_checkpoint() <= 0

    def write_is_cheap(self) -> bool:
        """Return whether another write now would stay within `WRITING_SHARE`."""
        return self._last_write <= WRITING_SHARE * (time.monotonic() - self._written)

    def time_is_up(self) -> str | None:
        """Return the name of a time limit that leaves room only for a slow write."""
        return self._reason if self._until_limit() <= 0 else None

    def _until_limit(self) -> float:
        return self._limit - 2 * self._longest_write - time.monotonic()

    def _until_checkpoint(self) -> float:
        interval = self._interval
        if interval >= _DEFAULT_INTERVAL:  # a shorter one was asked for, whatever it costs
            interval = max(interval, self._last_write / WRITING_SHARE)
        return self._written + interval - time.monotonic()
