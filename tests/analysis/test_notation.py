import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsim._analysis.notation import with_uncertainty


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.90e-8, 0.04e-8, "1.90(4)e-8"),
        (9.53e-6, 0.13e-6, "9.53(13)e-6"),
        (0.54921, 0.00013, "0.54921(13)"),
        (9.996e-5, 0.03e-5, "1.000(3)e-4"),
        (2.93, 0.0097, "2.930(10)"),
        (-3.1e-9, 1.2e-8, "-0.3(1.2)e-8"),
        (1234.0, 50.0, "1.23(5)e3"),
        (0.0, 0.3, "0.0(3)"),
        (0.5, 0.0, "0.5(0)"),
        (0.5, None, "0.5(?)"),
        (None, None, "-"),
    ],
)
def test_numbers_are_written_as_in_the_paper(value, error, text):
    assert with_uncertainty(value, error) == text


@given(st.floats(-1e6, 1e6), st.floats(1, 10), st.integers(-60, 10))
def test_the_text_gives_back_value_and_error(ratio, size, power):
    error = size * 10.0**power
    text = with_uncertainty(ratio * error, error)
    mean, spread, exponent = re.fullmatch(r"(.*)\((.*)\)(e.*)?", text).groups("")
    unit = 1 if "." in spread else 10.0 ** -len(mean.partition(".")[2])
    assert float(mean + exponent) == pytest.approx(ratio * error, rel=0, abs=0.26 * error)
    assert float(spread + exponent) * unit == pytest.approx(error, rel=0.26, abs=0)
