"""Runs side by side in one folder, and the account of their CPU time.

The run NAME has the output NAME.h5, the progress in NAME.log and its core-hours in NAME.hours.
"""

from __future__ import annotations

import contextlib
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

import mlsim

_POLL = 0.2  # seconds between looks at the runs
_RECORD = 5.0  # seconds between entries in the account: what it loses if all is killed


def core_hours(output: Path) -> float:
    """Return the CPU time that the run of this output has taken so far; 0 if it is not known."""
    path = output.with_suffix(".hours")
    return float(path.read_text()) if path.exists() else 0.0


class _Run:
    def __init__(self, source: Path, measurements: int, folder: Path, ranks: int) -> None:
        self._output = folder / f"{source.stem}.h5"
        self._earlier, self._recorded = core_hours(self._output), -math.inf
        self._stopping = False
        log = self._output.with_suffix(".log")
        print(f"{source.stem}: {measurements} measurements. The progress is in {log}.", flush=True)
        command = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        command += [sys.executable, "-m", "mlsim", "run", str(source)]
        command += ["--output", str(self._output), "--set", f"chain.measurements={measurements}"]
        with log.open("a") as file:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file)

    def poll(self) -> int | None:
        """Keep the account up to date. Return the exit status, or None while the run goes on."""
        ended, outcome, usage = os.wait4(self._process.pid, os.WNOHANG)
        if ended:
            self._process.returncode = os.waitstatus_to_exitcode(outcome)
            self._record(usage.ru_utime + usage.ru_stime)
        elif time.monotonic() > self._recorded + _RECORD:
            with contextlib.suppress(psutil.NoSuchProcess):  # a rank has just ended
                first = psutil.Process(self._process.pid)
                times = [process.cpu_times() for process in [first, *first.children(True)]]
                self._record(sum(used.user + used.system for used in times))
        return self._process.returncode

    def stop(self) -> None:
        """Ask for a checkpoint and an end, once."""
        if not self._stopping:
            self._stopping = True
            os.kill(self._process.pid, signal.SIGTERM)  # Popen's would reap it, CPU time unread

    def _record(self, seconds: float) -> None:
        partial = self._output.with_suffix(".hours.partial")
        partial.write_text(f"{self._earlier + seconds / 3600:.4f}\n")
        partial.replace(self._output.with_suffix(".hours"))
        self._recorded = time.monotonic()


def complete(counts: dict[Path, int], folder: Path, ranks: int, jobs: int) -> int:
    """Bring each input to its number of measurements, `jobs` at a time, in the order given.

    After a failure or a signal no further run starts. Return the first exit status that is not 0.
    """
    received: set[int] = set()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda caught, _: received.add(caught))
    folder.mkdir(parents=True, exist_ok=True)
    waiting, running, failure = list(counts.items()), list[_Run](), 0
    while True:
        while waiting and len(running) < jobs and not (failure or received):
            running.append(_Run(*waiting.pop(0), folder, ranks))
        if not running:
            return failure or (mlsim.Stopped.exit_status if waiting else 0)
        time.sleep(_POLL)
        for run in running.copy():
            if (status := run.poll()) is not None:
                running.remove(run)
                failure = failure or status
            elif signal.SIGTERM in received:  # Ctrl-C reaches the runs by itself
                run.stop()
