"""Progress with the time left: a bar on a terminal, timed lines in a batch log. Rank 0 only."""

from __future__ import annotations

import math
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from mlsim._cli.phrases import describe_lattice, describe_layout
from mlsim._cli.terminal import terminal_width
from mlsim._input.durations import clock
from mlsim._parameters import Parameters
from mlsim._simulation.layout import Layout
from mlsim._simulation.reporting import Progress, Reporter
from mlsim._version import __version__

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

# A log gets a line whenever the job has grown older by a tenth, within these bounds in seconds.
SHORTEST_PAUSE, LONGEST_PAUSE = 5.0, 600.0


class Forecast:
    """The time left, from the pace of the later part of the job: compilation slows the start."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, float]] = []

    def seconds_left(self, elapsed: float, fraction: float) -> float | None:
        """Note that `fraction` is done after `elapsed` seconds; None if it is too early to say."""
        if not self._marks or elapsed > 2 * self._marks[-1][0]:
            self._marks = [*self._marks[-1:], (elapsed, fraction)]
        then, done = self._marks[0]
        return (1 - fraction) * (elapsed - then) / (fraction - done) if fraction > done else None


class Display(Reporter, ExitStack):
    """A context that shows the course of a run on standard output."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__()
        self._parameters = parameters
        self._started = time.monotonic()
        self._next_line = 0.0
        self._on_terminal = terminal_width() is not None
        self._forecast: Forecast | None = None
        self._bar: Bar | None = None

    def begin(self, layout: Layout, stored: Progress | None, finished: bool) -> None:
        output = self._parameters.job.output
        _say(f"mlsim {__version__}: {describe_lattice(self._parameters)}")
        if finished:
            _say(f"{output} is complete: there is nothing left to measure.")
            return
        _say(f"Running on {describe_layout(self._parameters, layout)}.")
        if notice := layout.spare_notice():
            _say(notice)
        if stored:
            _say(f"Continuing {output} from {stored.measured} of {stored.total} measurements.")
        _say(f"Results and checkpoints go to {output}.")

    def advance(self, progress: Progress) -> None:
        elapsed = time.monotonic() - self._started
        if self._forecast is None:  # the first round, still to come, compiles the kernels
            self._forecast, left = Forecast(), None
        else:
            left = self._forecast.seconds_left(elapsed, progress.fraction)
        status = f"{progress.measured}/{progress.total} measurements"
        status += ", thermalizing" if progress.thermalizing else ""
        status += f", {clock(elapsed)} elapsed"
        if left is not None and progress.measured < progress.total:
            status += f", ETA {clock(left)}"
        if width := self._on_terminal and terminal_width():
            self._draw(progress.fraction, status, width)
        elif elapsed >= self._next_line or progress.measured == progress.total:
            now = time.strftime("%Y-%m-%d %H:%M:%S")
            _say(f"[{now}] {math.floor(100 * progress.fraction):3}%  {status}")
            self._next_line = elapsed + min(max(elapsed / 10, SHORTEST_PAUSE), LONGEST_PAUSE)

    def _draw(self, fraction: float, status: str, width: int) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = progress.BarColumn(None), progress.TaskProgressColumn(), "{task.description}"
            screen = console.Console(force_terminal=True, width=width)
            bar = progress.Progress(*columns, console=screen, auto_refresh=False)
            self._bar = self.enter_context(bar)
            self._bar.add_task(status, total=1)
        self._bar.console.width = width
        self._bar.update(self._bar.task_ids[0], completed=fraction, description=status)
        self._bar.refresh()


def _say(line: str) -> None:
    print(line, flush=True)
