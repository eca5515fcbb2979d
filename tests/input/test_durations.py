import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsim import InputError
from mlsim._input.durations import format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30", 1800),
        ("10:30", 630),
        ("11:50:00", 42600),
        ("48:00:00", 172800),
        ("2-12", 216000),
        ("2-12:30", 217800),
        ("2-12:30:15", 217815),
        ("90s", 90),
        ("0.25s", 0.25),
        ("10m", 600),
        ("10 Min", 600),
        ("1.5h", 5400),
        ("1h30m", 5400),
        ("2 days", 172800),
    ],
)
def test_slurm_spellings_and_units_give_their_seconds(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "soon", "-5", "1:2:3:4", "1,5h", "10ms", "nan", "1h30", "2-"])
def test_other_text_is_not_a_duration(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)


@given(st.integers(0, 10**11))
def test_a_formatted_duration_reads_back(milliseconds):
    seconds = milliseconds / 1000
    assert round(parse_duration(format_duration(seconds)), 6) == seconds
