"""The gain of levels for the inserted force and for a correlator of two fields, on one core."""

from __future__ import annotations

import numpy as np

from benchmarks import gain, workload
from benchmarks.gain import History

R, TIME = 3, 2


def ratios(history: History, best: History) -> dict[str, np.ndarray]:
    """Without levels ⟨P*P⟩ may be lost, so the ratios are expanded about the `best` means."""
    places = {"force": ("force", (0,)), f"BzBz({TIME})": ("both_lines", (0, 0, TIME - 1))}
    plain, scale = (one["insertions/correlator/values"][..., 1] for one in (history, best))
    terms = {}
    for name, (key, place) in places.items():
        if (dataset := f"insertions/{key}/values") in history:
            ratio = best[dataset][place] / scale
            terms[name] = ratio + (history[dataset][:, *place] - ratio * plain) / scale
    return terms


def main() -> None:
    print(workload.machine())
    su3 = {"lattice": {"size": [8, 8, 8, 8], "beta": 5.7}, "insertions": {"separations": R}}
    gain.compare(su3, {"thickness": 2, "samples": 32}, (24, 80), ratios)
    su2 = {
        "lattice": {"size": [12, 16, 16], "beta": 5.0, "colors": 2},
        "insertions": {"separations": R, "both_lines": "BzBz"},
    }
    gain.compare(su2, {"thickness": 3, "samples": 32}, (24, 80), ratios)


if __name__ == "__main__":
    main()
