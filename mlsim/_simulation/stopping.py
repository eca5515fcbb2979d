"""The reasons to stop early: signals and time limits. Local."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from contextlib import ExitStack
from types import FrameType

from mlsim._errors import MlsimError

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
# A closed terminal, and the other warnings of batch systems. These are left to a program that
# handles or ignores them, as `nohup` does.
_OPTIONAL_SIGNALS = (signal.SIGHUP, signal.SIGUSR2, signal.SIGXCPU, signal.SIGALRM, signal.SIGURG)
_IMPATIENCE = 1.0  # seconds after which another Ctrl-C is not an echo of the first
_MARGIN, _MARGIN_SHARE = 30.0, 0.05  # kept free before a time limit: seconds, or this share
_STALE = 600.0  # seconds past its end after which an allocation has evidently been extended


class Stopped(MlsimError):
    """The run stopped early, with a checkpoint. The same call continues it.

    Raised on every rank, after a signal, a stop file, or when time runs out. The command line
    turns it into `exit_status`, 75.

    Examples
    --------
    >>> try:
    ...     results = mlsim.run(parameters)
    ... except mlsim.Stopped as stop:
    ...     raise SystemExit(stop.exit_status)
    """

    exit_status = 75


class Signals(ExitStack):
    """A context in which the signals that ask for a stop only set `received` to their name."""

    received: str | None = None

    def __enter__(self) -> Signals:
        self._first_interrupt = math.inf
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS + _OPTIONAL_SIGNALS:
                before = signal.getsignal(number)
                if number in _SIGNALS or before == signal.SIG_DFL:
                    signal.signal(number, self._note)
                    self.callback(signal.signal, number, before or signal.SIG_DFL)
                elif before == signal.SIG_IGN:
                    signal.signal(number, before)  # anew: UCX, under MPI, takes SIGHUP unasked
            held = signal.pthread_sigmask(signal.SIG_BLOCK, ())
            self.callback(signal.pthread_sigmask, signal.SIG_SETMASK, held)
            release_signals()
        return self

    def _note(self, number: int, _frame: FrameType | None) -> None:
        self.received = self.received or signal.Signals(number).name
        if number == signal.SIGINT:
            self._first_interrupt = min(self._first_interrupt, time.monotonic())
            if time.monotonic() > self._first_interrupt + _IMPATIENCE:
                raise KeyboardInterrupt


def hold_signals() -> None:
    """Keep the signals pending outside `Signals`, which gets those that came before it."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS + _OPTIONAL_SIGNALS)


def release_signals() -> None:
    """Undo `hold_signals`."""
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS + _OPTIONAL_SIGNALS)


def time_limit(walltime: float | None, started: float) -> tuple[float, str]:
    """Return when to stop, as `time.monotonic`, and why. `started` is a `time.time`."""
    now = time.time()
    limits = [(started + (walltime or math.inf), "job.walltime")]
    allocation = os.environ.get("SLURM_JOB_END_TIME", "")
    if allocation.isdecimal() and int(allocation) > now - _STALE:
        limits.append((int(allocation), "the end of the SLURM allocation"))
    end, reason = min(limits)
    margin = min(_MARGIN, _MARGIN_SHARE * max(end - started, 0))
    return time.monotonic() + end - margin - now, reason
