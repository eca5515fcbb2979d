"""The row that is left out where links are stored, in numpy. Kernels use `group.complete`."""

from __future__ import annotations

import numpy as np


def with_last_row(rows: np.ndarray) -> np.ndarray:
    """Return the SU(N) matrices whose first N − 1 rows are given, as (…, N − 1, N)."""
    colors = rows.shape[-1]
    if colors == 3:
        last = np.cross(rows[..., 0, :], rows[..., 1, :])
    else:
        minors = [np.linalg.det(np.delete(rows, j, axis=-1)) for j in range(colors)]
        last = np.stack([(-1) ** (colors - 1 + j) * m for j, m in enumerate(minors)], axis=-1)
    return np.concatenate([rows, last.conj()[..., np.newaxis, :]], axis=-2)
