"""The output file of a run, and the files beside it. Local: rank 0 alone uses this.

The output is never changed in place. A new version is written as OUTPUT.partial, synced and
renamed, and the version before stays as OUTPUT.previous. So OUTPUT exists and is whole at every
moment, and a reader that has it open is not disturbed.
"""

from __future__ import annotations

import itertools
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from mlsim._errors import InputError, MlsimError
from mlsim._storage.lock import Lock, LockedError
from mlsim._storage.sealed import create_sealed, is_whole

START_AFRESH = "Choose another file with --output, or replace this one with --overwrite."


class Output:
    """The sole right to write `path`, until `close`. Raises `InputError` if it cannot be had."""

    def __init__(self, path: Path) -> None:
        self.name = path
        self.path = Path(os.path.realpath(path))  # a rename must not replace a symbolic link
        self._continuing = False
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{path} is a folder or a device. Name a file in job.output.")
            self._lock = Lock(self._beside("lock"))
        except LockedError as owner:
            raise InputError(
                f"{path} is in use by another run ({owner}). Wait until that has ended, or "
                "choose another file with --output."
            ) from None
        except OSError as error:
            raise InputError(
                f"job.output: cannot write {path} in the folder {self.path.parent}: "
                f"{error.strerror}. Create the folder, or choose another with --output."
            ) from None
        for leftover in ("partial", "stopped"):
            with suppress(OSError):
                self._beside(leftover).unlink()

    def close(self) -> None:
        """Let other runs have the file."""
        self._lock.release()

    def recover(self, warn: Callable[[str], None]) -> bool:
        """Return whether there is a file to continue. Fall back to the one before if need be."""
        if not self.path.exists():
            return False
        previous = self._beside("previous")
        if not self._is_whole(self.path):
            if not (previous.exists() and self._is_whole(previous)):
                raise InputError(
                    f"{self.name} is damaged or is not a file of mlsim, and there is no whole "
                    f"{previous.name} to fall back to. {START_AFRESH}"
                )
            names = (self._beside(f"damaged{n or ''}") for n in itertools.count())
            damaged = next(name for name in names if not name.exists())
            with self._replacing() as partial:
                _copy(previous, partial)
                _duplicate(self.path, damaged)
            warn(
                f"{self.name} is damaged, and is kept as {damaged.name}. Falling back to the "
                f"previous checkpoint, {previous.name}."
            )
        self._continuing = True
        return True

    @contextmanager
    def rewrite(self) -> Iterator[h5py.File]:
        """Yield an empty file that becomes the output. A failed write raises `MlsimError`."""
        previous = self._beside("previous")
        with self._replacing() as partial:
            with create_sealed(partial) as file:
                yield file
            self._lock.confirm()
            if not self._continuing:
                previous.unlink(missing_ok=True)  # it belongs to another run
            elif self.path.exists():
                _duplicate(self.path, previous)
        self._continuing = True

    def stop_requested(self) -> bool:
        """Return whether OUTPUT.stop exists, and rename it to OUTPUT.stopped for job scripts."""
        for path in {self.name, self.path}:
            if os.path.lexists(f"{path}.stop"):
                with suppress(OSError):
                    Path(f"{path}.stop").replace(self._beside("stopped"))
                return True
        return False

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")

    def _is_whole(self, path: Path) -> bool:
        try:
            return is_whole(path)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}. {START_AFRESH}") from None

    @contextmanager
    def _replacing(self) -> Iterator[Path]:
        """Yield the name of a file to write, and rename that to the output."""
        partial = self._beside("partial")
        try:
            self._lock.confirm()
            yield partial
            partial.replace(self.path)
        except LockedError as owner:
            raise MlsimError(
                f"another run ({owner}) has taken {self.name} over. This one ends without writing."
            ) from None
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise MlsimError(
                f"cannot write {self.name}: {error.strerror or error}. The last checkpoint, if "
                "there was one, is whole. Mend the cause; the same command then continues."
            ) from None
        with suppress(OSError):  # not every file system can sync a folder
            _sync(self.path.parent)


def _duplicate(source: Path, target: Path) -> None:
    """Make `target` a second name of `source`, or a copy where there are no hard links."""
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        _copy(source, target)


def _copy(source: Path, target: Path) -> None:
    shutil.copyfile(source, target)
    _sync(target)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
