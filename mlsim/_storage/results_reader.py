"""Reads the finished measurements of a results file, also while its run goes on. Local.

The checkpoint in the file is ignored. Whatever is wrong with the file raises `InputError`.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from mlsim._errors import InputError
from mlsim._observables import datasets
from mlsim._parameters import Parameters

NEWEST_FORMAT = 1


@dataclass(frozen=True, eq=False)
class StoredRun:
    """One results file. Every array in `datasets` starts with the axes replica × measurement."""

    path: Path
    parameters: Parameters
    datasets: dict[str, np.ndarray]
    configurations: tuple[str, ...] = ()
    skipped: int = 0

    @property
    def plaquette(self) -> np.ndarray:
        return self.datasets["plaquette/values"]

    @property
    def numbers(self) -> range:
        """The numbers of a replica's measurements, counted from 1 before any was skipped."""
        return range(self.skipped + 1, self.skipped + 1 + self.plaquette.shape[1])


def read_run(path: Path, skip: int = 0) -> StoredRun:
    """Return the file's measurements, without the first `skip` of each replica."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Name the .h5 file that `mlsim run` wrote.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            parameters = _read_input(path, file)
            measured = _read_measurements(path, file, datasets.shapes(parameters), skip)
            names = np.ravel(file["configurations"].asstr()[()]) if "configurations" in file else ()
    except (OSError, KeyError) as error:
        raise InputError(
            f"{path}: cannot be read as an HDF5 file ({error}). "
            "Name the .h5 file that `mlsim run` wrote; if this is a copy, copy it again."
        ) from None
    return StoredRun(path, parameters, measured, tuple(names), skip)


def _read_input(path: Path, file: h5py.File) -> Parameters:
    for name in ("format_version", "input"):
        if name not in file.attrs:
            raise InputError(
                f"{path}: not an mlsim results file: it has no attribute '{name}'. "
                "Name the .h5 file that `mlsim run` wrote."
            )
    version = file.attrs["format_version"]
    if str(version) not in map(str, range(1, NEWEST_FORMAT + 1)):
        raise InputError(
            f"{path}: format_version is {version}, and this mlsim reads up to {NEWEST_FORMAT}. "
            "Install a newer mlsim."
        )
    text = file.attrs["input"]
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return Parameters.from_toml(text, source=str(path))


def _read_measurements(
    path: Path, file: h5py.File, shapes: dict[str, tuple[int, ...]], skip: int
) -> dict[str, np.ndarray]:
    def damaged(cause: str) -> InputError:
        return InputError(f"{path}: {cause}. The file is damaged or was edited; restore a copy.")

    for name, shape in shapes.items():
        if not isinstance(file.get(name), h5py.Dataset):
            raise damaged(f"the dataset {name} is missing")
        found = file[name].shape
        if len(found) < 2 or found != (len(file["plaquette/values"]), found[1], *shape):
            raise damaged(f"{name} has the shape {found}, which does not fit the stored input")
    finished = min(file[name].shape[1] for name in shapes)
    measured = {name: file[name][:, min(skip, finished) : finished] for name in shapes}
    for name, values in measured.items():
        if values.dtype.kind not in "fi" or not np.isfinite(values).all():
            raise damaged(f"{name} holds values that are not finite numbers")
    return {name: values.astype(float, copy=False) for name, values in measured.items()}
