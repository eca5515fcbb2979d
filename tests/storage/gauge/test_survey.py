from functools import reduce

import numpy as np
import pytest

from mlsim._parallel import Team
from mlsim._storage.gauge.survey import Survey
from tests import reference
from tests.storage.gauge import fields


@pytest.mark.parametrize("size", [fields.UNEQUAL, (1, 3, 2, 5)])
@pytest.mark.parametrize("colors", [2, 3, 4])
def test_averages_agree_with_the_plain_formulas(size, colors):
    field, survey = fields.random_field(size, colors), Survey(fields.whole(size), Team())
    assert all(survey.add(plane.reshape(-1, 4, colors, colors)) for plane in field)
    summary = survey.finish()
    loop = np.einsum("...ii", reduce(np.matmul, field[..., 0, :, :])).mean() / colors
    assert summary.plaquette_by_plane == pytest.approx(fields.plaquettes(field), abs=1e-14)
    assert summary.plaquette == pytest.approx(fields.plaquette(field), abs=1e-14)
    assert summary.link_trace == pytest.approx(fields.link_trace(field), abs=1e-14)
    assert summary.polyakov_loop == pytest.approx(loop, abs=1e-14)
    assert summary.defect is None


def test_the_moments_are_those_of_the_plaquettes_around_each_time_link():
    field = fields.random_field((3, 4, 3, 5), 2)
    survey = Survey(fields.whole(field.shape[:4]), Team(), moments=True)
    for plane in field:
        survey.add(plane.reshape(-1, 4, 2, 2))
    staples = sum(reference.staple(field, 0, k, sign) for k in (1, 2, 3) for sign in (1, -1))
    w = field[..., 0, :, :] @ reference.dagger(staples) / 6
    generators = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
    a = reference.trace(w).real / 2
    b = sum(reference.trace(generator @ w).imag ** 2 for generator in generators) / 2
    expected = [values.mean() for values in (a, b, a * a, a * b, b * b)]
    assert survey.finish().moments == pytest.approx(expected, abs=1e-14)
