"""Timing yang_mills_polycorr of claudio-bonati/yang-mills, which the user builds elsewhere."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

from benchmarks.workload import seconds
from mlsim._parameters import Parameters

HITS = 10


def run_seconds(
    program: str,
    parameters: Parameters,
    updates: int,
    overrelaxation: int,
    measure: bool,
    **keys: object,
) -> float:
    """Return the time for `updates` updates, each followed by a measurement if asked for.

    `keys` are further lines of the input, for the peer's other programs.
    """
    assert parameters.polyakov
    settings = {
        "size": " ".join(map(str, parameters.lattice.size)),
        "beta": parameters.lattice.beta,
        "sample": updates,
        "thermal": 0,
        "overrelax": overrelaxation,
        "measevery": 1 if measure else updates + 1,
        "start": 0,
        "saveconf_back_every": 0,
        "multihit": HITS,
        "ml_step": " ".join(str(level.thickness) for level in parameters.levels),
        "ml_upd": " ".join(str(level.samples) for level in parameters.levels),
        "dist_poly": parameters.polyakov.separations[0][0],
        "conf_file": "field",
        "data_file": "data",
        "log_file": "log",
        "randseed": 1,
        **keys,
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input").write_text("".join(f"{k} {v}\n" for k, v in settings.items()))
        command = [Path(program).resolve(), "input"]
        return seconds(lambda: subprocess.run(command, cwd=folder, check=True))
