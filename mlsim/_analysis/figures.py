"""Figures that several observables may draw in, saved as PNG files. No window opens."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mlsim._analysis.backend import import_matplotlib
from mlsim._analysis.estimates import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Figures:
    """Figures under one `title`, by name. One that has no data is left out."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._figures: dict[str, tuple[Figure, list[Axes], bool]] = {}

    def axes(self, name: str, whole_ticks: bool = True) -> Axes:
        """Return the figure of this name. With `whole_ticks`, x is marked at whole numbers."""
        return self.panels(name, 1, whole_ticks)[0]

    def panels(self, name: str, count: int, whole_ticks: bool = True) -> list[Axes]:
        """Return a figure with `count` panels, one above the other, that share x."""
        if name not in self._figures:
            import_matplotlib()
            from matplotlib.figure import Figure

            figure = Figure(figsize=(6.4, 3.2 + 1.4 * count), layout="constrained")
            column = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
            self._figures[name] = figure, column, whole_ticks
        return self._figures[name][1]

    def save(self, folder: Path, ending: str = "") -> None:
        """Write each figure, with `ending` behind its name."""
        from matplotlib.ticker import MaxNLocator

        for name, (figure, column, whole_ticks) in self._figures.items():
            if not any(axes.has_data() for axes in column):
                continue
            column[0].set_title(self._title)
            if whole_ticks:
                column[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            for axes in column:
                if axes.get_legend_handles_labels()[0]:
                    axes.legend(fontsize="small")
            figure.savefig(folder / f"{name}{ending}.png", dpi=130)


def draw_points(
    axes: Axes, x: Sequence[float], rows: Sequence[Row], label: str, **style: Any
) -> None:
    """Draw the estimates of plain `rows` at `x`."""
    if rows:
        values, errors = [row["value"] for row in rows], [row["error"] or 0 for row in rows]
        axes.errorbar(x, values, errors, label=label, capsize=2, **{"fmt": "o", "ms": 4, **style})


def draw_against_r(axes: Axes, rows: Sequence[Row], label: str, **style: Any) -> None:
    """Draw plain `rows` at the length of their "separation"."""
    draw_points(
        axes, [float(np.linalg.norm(row["separation"])) for row in rows], rows, label, **style
    )
