"""The gain of levels for the connected correlator of adjoint loops, on one core."""

from __future__ import annotations

import numpy as np

from benchmarks import gain, workload
from benchmarks.gain import History


def connected(history: History, best: History) -> dict[str, np.ndarray]:
    """⟨A⟩² is expanded about the `best` mean."""
    loop, mean = history["adjoint/loop/values"], best["adjoint/loop/values"]
    return {"connected": history["adjoint/values"][:, 0] - mean * (2 * loop - mean)}


def main() -> None:
    print(workload.machine())
    su3 = {"lattice": {"size": [6, 8, 8, 8], "beta": 5.7}, "adjoint": {"separations": 2}}
    gain.compare(su3, {"thickness": 2, "samples": 32}, (24, 100), connected)
    su2 = {"lattice": {"size": [8, 16, 16], "beta": 5, "colors": 2}, "adjoint": {"separations": 3}}
    gain.compare(su2, {"thickness": 2, "samples": 64}, (60, 500), connected)


if __name__ == "__main__":
    main()
