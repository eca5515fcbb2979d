"""Standard streams that are closed, full or hung up, and must not end a run. Local."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO


class GuardedStream:
    """A text stream that drops what it cannot write, and keeps the first `failure`.

    It tries again with the next text, so a log goes on when its disk has room again.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._dropping():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._dropping():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _dropping(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            with suppress(OSError):
                _empty_buffer(self._stream)


def tell(line: str) -> None:
    """Print a line on standard error, if that can be done."""
    if sys.stderr is not None:  # else `print` would take standard output
        with suppress(ValueError):  # closed by the program, or in a narrow encoding
            stream = GuardedStream(sys.stderr)
            stream.write(f"{line}\n")
            stream.flush()


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    """Guard standard output and standard error, and yield the first."""
    _open_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for ASCII locales
    output, errors = GuardedStream(sys.stdout), GuardedStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            yield output
        finally:
            output.flush()
            errors.flush()


def _open_closed_streams() -> None:
    """Open them on the null device, lest a file get their number and with it a library's words."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", closefd=False))


def _empty_buffer(stream: TextIO) -> None:
    """Flush into the null device. Python exits with status 120 if a buffer cannot be written."""
    descriptor = stream.fileno()
    with os.fdopen(os.dup(descriptor), "wb") as original, Path(os.devnull).open("wb") as null:
        os.dup2(null.fileno(), descriptor)
        try:
            stream.flush()
        finally:
            os.dup2(original.fileno(), descriptor)
