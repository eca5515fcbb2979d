import numpy as np
import pytest

from mlsim._simd import functions
from mlsim._simd.control import loop
from mlsim._simd.kernel import kernel


def cos_pi(x):
    return functions.cos_sin_pi(x)[0]


def sin_pi(x):
    return functions.cos_sin_pi(x)[1]


def _apply(function, dtype, values):
    for k in loop(values.shape[0]):
        values[k] = function(values[k].load(8))


SMALL = np.geomspace(1e-30, 0.99, 800)
TURNS = np.linspace(-40, 40, 8000)


@pytest.mark.parametrize(
    ("function", "exact", "x", "dtype", "relative", "absolute"),
    [
        (functions.log, np.log, np.geomspace(2.0**-24, 1, 8000), "f4", 3e-7, 0),
        (functions.log1p, np.log1p, -SMALL, "f4", 4e-7, 0),
        (functions.expm1, np.expm1, -4 * SMALL, "f4", 3e-7, 0),
        (functions.exp, np.exp, np.linspace(-700, 700, 8000), "f8", 1e-10, 0),
        (cos_pi, lambda x: np.cos(np.pi * x), TURNS, "f4", 0, 2e-7),
        (sin_pi, lambda x: np.sin(np.pi * x), TURNS, "f4", 0, 2e-7),
        (cos_pi, lambda x: np.cos(np.pi * x), TURNS, "f8", 0, 1e-10),
        (sin_pi, lambda x: np.sin(np.pi * x), TURNS, "f8", 0, 1e-10),
    ],
)
def test_elementary_functions_are_accurate(function, exact, x, dtype, relative, absolute):
    values = x.astype(dtype).reshape(-1, 8)
    expected = exact(values.astype(float))
    kernel(_apply, function, dtype)(values)
    np.testing.assert_allclose(values, expected, rtol=relative, atol=absolute)
