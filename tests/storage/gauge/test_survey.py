from functools import reduce

import numpy as np
import pytest

from mlsim._parallel import Team
from mlsim._storage.gauge.survey import Survey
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
