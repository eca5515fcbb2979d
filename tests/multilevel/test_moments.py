from types import SimpleNamespace

import numpy as np
import pytest

from mlsim._analysis.connected import correlator_matrices
from mlsim._analysis.measurements import Measurements
from mlsim._multilevel.hierarchy import levels
from mlsim._multilevel.moments import Moments, Planes
from tests.analysis.synthetic import stored_run
from tests.helpers import make_parameters

LATTICE = {"size": [12, 4, 4, 4]}


def sections(*thicknesses):
    return {"lattice": LATTICE, "level": [{"thickness": n} for n in thicknesses]}


@pytest.mark.parametrize(
    ("thicknesses", "times", "period"),
    [
        ([], range(12), 1),
        ([6, 3], [1, 2, 4, 5, 7, 8, 10, 11], 6),
        ([6, [1, 5, 3, 3]], [2, 3, 4, 5, 7, 8, 10, 11], 12),
    ],
)
def test_an_operator_that_reads_its_neighbours_avoids_the_boundaries(thicknesses, times, period):
    setup = make_parameters(**sections(*thicknesses))
    planes, asked = Planes(setup, reach=1), []

    def values(field, at):
        asked.extend(at)
        return {t: np.array([[t + 1.0]]) for t in at}

    moments = Moments("o", planes, (1, 1), values)
    means = {part: moments.zero(part) for part in levels(setup)[-1].slices}
    moments.sample(SimpleNamespace(field=None), means, 1.0, 0)
    measured = moments.correlators({part.start: mean for part, mean in means.items()}, ["o"])
    assert (asked, planes.period) == (list(times), period)
    o = np.arange(1, 13)
    stored = moments.plain_correlators(o.reshape(-1, 1, 1), ["o"]) | measured
    assert {name: one.shape for name, one in stored.items()} == planes.shapes("o", 1)
    direct = np.array([o * np.roll(o, -tau) for tau in range(7)]).T.reshape(-1, period, 7).mean(0)
    np.testing.assert_allclose(measured["o/values"][..., 0, 0], direct * planes.usable)


def test_products_that_were_left_out_do_not_enter_the_correlator():
    planes = Planes(make_parameters(**sections(2)), reach=1)
    values = np.random.default_rng(1).normal(3, 0.1, (1, 50, 2, 7)) * planes.usable
    datasets = {"o/values": values[..., None, None], "o/means": np.zeros((1, 50, 2, 1))}
    plain = np.random.default_rng(2).normal(3, 1, (1, 50, 1, 7, 1, 1))
    datasets |= {"o/plain/values": plain, "o/plain/means": np.zeros((1, 50, 1, 1))}
    data = Measurements([stored_run(datasets, **sections(2))])
    matrices = correlator_matrices(data, "o", vacuum=True, reach=1)
    assert {tau: round(m[0, 0].value) for tau, m in matrices.items()} == dict.fromkeys(range(7), 3)
    assert [tau for tau, m in matrices.items() if m[0, 0].dvalue < 0.03] == [0, 2, 4, 6]
