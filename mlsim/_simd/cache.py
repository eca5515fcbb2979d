"""Compiled kernels on disk, safe when hundreds of ranks start together.

A file's folder is named for the sources that all kernels share, the CPU and the compiler, and the
file for the kernel's own sources, so stale or foreign code is never found. Files appear by renaming
and carry a checksum, so a torn one is never used. Neither needs a lock; a node-local one only saves
the other ranks of a node from compiling too.
"""

from __future__ import annotations

import fcntl
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np

from mlsim._simd.host import cpu

_BASE_PACKAGES = "_simd", "_rng", "_lattice", "_update"
_IMPORT = re.compile(rb"^ *from mlsim\.((?:_multilevel|_fields|_observables)[\w.]*) import", re.M)
_DIGEST_BYTES = 32


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    """Return what `build` returns, from the cache if it is there."""
    paths = [folder / _fingerprint() / name for folder in _folders()]
    if (content := _read(paths)) is not None:
        return content
    with _node_lock(name):
        if (content := _read(paths)) is None:
            content = build()
            _write(paths, content)
    return content


@cache
def source_digest(module: str) -> str:
    """Return a digest of one of mlsim's modules, and of the kernel code that it imports in turn."""
    root, digest, names = Path(__file__).parents[1], hashlib.sha256(), [module.partition(".")[2]]
    for name in names:
        path = root.joinpath(*name.split("."))
        for source in sorted(path.glob("*.py")) if path.is_dir() else [path.with_suffix(".py")]:
            digest.update(text := source.read_bytes())
            imported = dict.fromkeys(match.decode() for match in _IMPORT.findall(text))
            names += [other for other in imported if other not in names]
    return digest.hexdigest()


@cache
def _fingerprint() -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(repr((versions, cpu())).encode())
    for package in _BASE_PACKAGES:
        for source in sorted((Path(__file__).parents[1] / package).glob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


def _folders() -> list[Path]:
    """Return the lasting folder, then the node's own for when that cannot be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    lasting = Path(os.environ.get("MLSIM_CACHE") or Path(home, "mlsim"))
    return [folder for folder in (lasting, _node_folder()) if folder]


def _node_folder() -> Path | None:
    """Return a temporary folder that no other user can put code into."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"mlsim-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return folder
    return None


@contextmanager
def _node_lock(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        if folder := _node_folder():
            with suppress(OSError):
                fcntl.flock(stack.enter_context((folder / f"{name}.lock").open("w")), fcntl.LOCK_EX)
        yield


def _read(paths: list[Path]) -> bytes | None:
    for path in paths:
        with suppress(OSError):
            stored = path.read_bytes()
            content = stored[_DIGEST_BYTES:]
            if hashlib.sha256(content).digest() == stored[:_DIGEST_BYTES]:
                return content
    return None


def _write(paths: list[Path], content: bytes) -> None:
    for path in paths:
        partial = path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
        except OSError:
            with suppress(OSError):
                partial.unlink()
        else:
            return
