"""The files that `chain.configurations` names."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from mlsim._errors import InputError
from mlsim._storage.gauge.saved import is_ledger


def expand_paths(patterns: Iterable[str | Path]) -> list[Path]:
    """Return the files that the paths or globs match, each once, with cfg9 before cfg10."""
    paths = sorted((path for pattern in patterns for path in _matches(pattern)), key=_natural_key)
    distinct: dict[Path, Path] = {}
    for path in paths:
        distinct.setdefault(path.resolve(), path)
    return list(distinct.values())


def _matches(pattern: str | Path) -> set[Path]:
    text = os.path.expanduser(pattern)  # noqa: PTH111 (pathlib raises on an unknown user)
    if os.path.isfile(text):  # noqa: PTH113 (pathlib raises in a closed folder)
        return {Path(text)}
    names = glob.glob(text, recursive=True)  # noqa: PTH207 (pathlib's matches hidden files)
    files = {Path(name) for name in names if not os.path.isdir(name)}  # noqa: PTH112
    files = {path for path in files if not is_ledger(path)}
    if not files:
        raise InputError(
            f"chain.configurations: no file matches {str(pattern)!r}. Check the path or pattern."
        )
    milc_notes = {path.with_name(f"{path.name}.info") for path in files}
    return files - milc_notes


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
