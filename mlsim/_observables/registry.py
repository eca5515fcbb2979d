"""The list of all observables. Their order is that of the input, the tables and the JSON."""

from mlsim._observables.adjoint.results import AdjointResults
from mlsim._observables.flow.results import FlowResults
from mlsim._observables.flux_tube.results import FluxTubeResults
from mlsim._observables.glueball.results import GlueballResults
from mlsim._observables.heavy_quark.results import HeavyQuarkResults
from mlsim._observables.insertions.results import InsertionsResults
from mlsim._observables.observable import Observable
from mlsim._observables.polyakov.results import PolyakovResults
from mlsim._observables.stress.results import StressResults
from mlsim._observables.user.results import UserResults
from mlsim._observables.wilson.results import WilsonResults


class Registered(
    PolyakovResults,
    WilsonResults,
    GlueballResults,
    FluxTubeResults,
    UserResults,
    StressResults,
    FlowResults,
    HeavyQuarkResults,
    InsertionsResults,
    AdjointResults,
):
    """The list has the form of base classes, so that type checkers see the methods of `Results`."""


OBSERVABLES: list[type[Observable]] = [vars(base)["_section"] for base in Registered.__bases__]
