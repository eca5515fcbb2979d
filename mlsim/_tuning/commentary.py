"""What `mlsim tune` says as it goes."""

from __future__ import annotations

import math
from collections.abc import Callable

from mlsim._input.durations import clock
from mlsim._parameters import Parameters
from mlsim._tuning.confinement import ORDERED, Diagnosis
from mlsim._tuning.scheme import Scheme
from mlsim._tuning.target import hardest
from mlsim._tuning.trials import Trials
from mlsim._tuning.variance import signal, typical_distance


class Commentary:
    """Turns the steps of tuning `target` into lines for `say`."""

    def __init__(self, target: Parameters, say: Callable[[str], None]) -> None:
        self._say, self._centre = say, f"Z({target.lattice.colors})"
        self.loop = hardest(target).name

    def diagnosis(self, thickness: int, diagnosis: Diagnosis) -> None:
        norms = " ".join(f"{norm:.3g}" for norm in diagnosis.norms)
        mass = "not resolved" if diagnosis.mass is None else f"{diagnosis.mass:.2f}"
        if diagnosis.confined:
            verdict = "confined."
        elif diagnosis.usable:
            verdict = "near the transition. The trials will show whether it is thick enough."
        else:
            verdict = (
                f"too thin to be confined: its {self._centre} symmetry is broken, so averaging "
                "on it would not cut the error exponentially."
            )
        self._say(
            f"\nSlice of thickness {thickness}\n"
            f"  norm of the average at r = 1, 2, ...: {norms} (noise {diagnosis.noise:.2g})\n"
            f"  m_0: {mass}; {self._centre} order parameter: {diagnosis.order:.3f} "
            f"(ordered above {ORDERED})\n"
            f"  This slice is {verdict}"
        )

    def never_confined(self) -> None:
        self._say(
            "\nNo slice up to half the time extent is confined, so levels cannot help. "
            "Use a longer lattice or a smaller beta."
        )

    def begin_scans(self) -> None:
        self._say(
            "\nEach row has its best number of outermost samples. A level is (thickness, samples, "
            "updates, heatbath, overrelaxation).\n"
            f"{'seconds':>9} {'spread':>9} {'signal':>6} {'var x time':>10}  multihit  levels"
        )

    def scan(self, scheme: Scheme, trials: Trials) -> None:
        distance = typical_distance(trials.outcomes[scheme])
        self._say(
            f"{trials.seconds(scheme):9.3g} {distance:9.2e} {signal(trials.mean(), distance):6.2f} "
            f"{math.exp(trials.cost(scheme)):10.2e}  {scheme}"
        )

    def level(self, count: int, pays: bool) -> None:
        self._say(f"{'':39}{count} levels {'are' if pays else 'are no'} better than {count - 1}.")

    def conclusion(self, scheme: Scheme, trials: Trials, error: float, ranks: int) -> None:
        self._say(f"\nBest: {scheme}")
        mean, deviation = trials.mean(), math.exp(trials.log_variance(scheme) / 2)
        if mean < deviation / 2 or mean <= 0:
            self._say(
                f"The trials cannot tell {self.loop} from zero, so there is no time estimate."
            )
            return
        measurements = math.ceil((deviation / mean / error) ** 2)
        duration = clock(measurements * trials.seconds(scheme))
        self._say(
            f"Estimate: {self.loop} is about {mean:.1e}, and one measurement scatters by "
            f"{deviation / mean:.0%}.\nAn error of {100 * error:g}% takes about {measurements} "
            f"independent measurements, or {duration} "
            f"on {ranks} rank{'s' * (ranks > 1)}. That is good to a factor of two or so."
        )
