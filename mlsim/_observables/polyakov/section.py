"""The section [polyakov]."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from mlsim._input.sections import Vector
from mlsim._input.separations import Separations, as_vectors
from mlsim._input.setup import Needs, Setup
from mlsim._input.wording import about
from mlsim._observables.observable import Observable, Shapes, Target

if TYPE_CHECKING:
    from mlsim._analysis.hooks import Analysis
    from mlsim._observables.apparatus import Apparatus
    from mlsim._observables.meter import Meter


class Polyakov(Observable):
    name: ClassVar[str] = "polyakov"

    separations: Separations = ()

    def completed(self, setup: Setup) -> Self:
        with about("polyakov.separations"):
            separations = as_vectors(self.separations, setup.lattice)
        return self.model_copy(update={"separations": separations})

    def needs(self, setup: Setup) -> Needs:
        return Needs(separations=self.separations)

    def shapes(self, setup: Setup) -> Shapes:
        return {"polyakov/values": (len(self.separations),)}

    def labels(self, setup: Setup) -> dict[str, np.ndarray]:
        return self._integers("separations")

    def target(self, setup: Setup) -> Target:
        extent, *space = setup.lattice.size

        def distance(r: Vector) -> float:
            return float(np.linalg.norm(np.minimum(np.abs(r), max(space) - np.abs(r))))

        r = max(self.separations, key=distance)
        name = f"<P*P> at r = {list(r) if any(r[1:]) else r[0]}"
        return Target(distance(r) * extent, Polyakov(separations=(r,)), name)

    def meter(self, apparatus: Apparatus) -> Meter:
        from mlsim._observables.polyakov.measure import PolyakovMeter

        return PolyakovMeter(apparatus.two_link, self.separations)

    @classmethod
    def analysis(cls) -> Analysis:
        from mlsim._observables.polyakov.analysis import PolyakovAnalysis

        return PolyakovAnalysis()
