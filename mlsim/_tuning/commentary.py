"""What `mlsim tune` says as it goes."""

from __future__ import annotations

import math
from collections.abc import Callable

from mlsim._input.durations import clock
from mlsim._parameters import Parameters
from mlsim._tuning.confinement import ORDERED, Diagnosis
from mlsim._tuning.scheme import Scheme
from mlsim._tuning.survey import SlowModes, inflation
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

    def slow_modes(self, modes: SlowModes | None) -> None:
        if modes is None:
            self._say("\nThe budget left no time to follow the chain, so chain.updates stays.")
            return
        tau = inflation(modes.memory) / 2
        self._say(
            f"\nThe slow modes of the lattice move {self.loop} by {math.sqrt(modes.variance):.1%}, "
            f"with tau_int = {tau:.1f} updates.\n"
        )

    def mix(self, scheme: Scheme, noise: float, seconds: float) -> None:
        level = scheme.levels[0]
        self._say(
            f"  {scheme.multihit():9} overrelaxation = {level.overrelaxation}, temporal = "
            f"{level.temporal}: the lines' noise x time is {noise * seconds:.3g}"
        )

    def begin_scans(self) -> None:
        self._say(
            "\nEach row has its best number of outermost samples. A level is (thickness, samples, "
            "updates, heatbath, overrelaxation, temporal).\n"
            f"{'seconds':>9} {'signal':>6} {'var x time':>10} {'updates':>7} {'control':>7}  "
            "multihit  levels"
        )

    def scan(self, scheme: Scheme, trials: Trials) -> None:
        found, distance = trials.balance(scheme), typical_distance(trials.outcomes[scheme])
        cost = found.variance * found.seconds * trials.mean() ** 2
        self._say(
            f"{found.seconds:9.3g} {signal(trials.mean(), distance):6.2f} {cost:10.2e} "
            f"{found.updates or '-':>7} {'yes' if found.control else 'no':>7}  {scheme}"
        )

    def level(self, count: int, pays: bool) -> None:
        self._say(f"{'':45}{count} levels {'are' if pays else 'are no'} better than {count - 1}.")

    def conclusion(self, scheme: Scheme, trials: Trials, error: float, ranks: int) -> None:
        found, mean = trials.balance(scheme), trials.mean()
        settings = [f"heatbath_every = {found.heatbath_every}"] * bool(scheme.levels)
        settings += [f"chain.updates = {found.updates}"] * bool(found.updates)
        self._say(
            f"\nBest: {', '.join([str(scheme), *settings, *['the control'] * found.control])}"
        )
        if found.variance > 4 or mean <= 0:
            self._say(
                f"The trials cannot tell {self.loop} from zero, so there is no time estimate."
            )
            return
        measurements = math.ceil(found.variance / error**2)
        self._say(
            f"Estimate: {self.loop} is about {mean:.1e}, and one measurement scatters by "
            f"{math.sqrt(found.variance):.0%}.\nAn error of {100 * error:g}% takes about "
            f"{measurements} measurements, or {clock(measurements * found.seconds)} "
            f"on {ranks} rank{'s' * (ranks > 1)}. That is good to a factor of two or so."
        )
        if found.control:
            self._say("The control needs some 20 measurements to pay.")
