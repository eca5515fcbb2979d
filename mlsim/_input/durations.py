"""Lengths of time, in SLURM's spellings or with units."""

import re

from mlsim._errors import InputError

_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_UNITS = {"d": "d|days?", "h": "h|hrs?|hours?", "m": "m|mins?|minutes?", "s": "s|secs?|seconds?"}
_NUMBER = r"\d{1,9}(?:\.\d+)?"
_SPELLINGS = (
    rf"(?P<m>{_NUMBER})",
    rf"(?:(?P<h>\d{{1,9}}):)?(?P<m>\d{{1,9}}):(?P<s>{_NUMBER})",
    rf"(?P<d>\d{{1,9}})-(?P<h>\d{{1,9}})(?::(?P<m>\d{{1,9}})(?::(?P<s>{_NUMBER}))?)?",
    "".join(rf"(?:(?P<{unit}>{_NUMBER}) *(?:{names}) *)?" for unit, names in _UNITS.items()),
)


def parse_duration(text: str) -> float:
    """Return the seconds in `text`. As in SLURM, "30" is minutes and "10:30" minutes:seconds."""
    for spelling in _SPELLINGS:
        match = re.fullmatch(spelling, text.strip().lower())
        if match and match.lastgroup:
            parts = match.groupdict("0")
            return sum(float(number) * _SECONDS[unit] for unit, number in parts.items())
    raise InputError(
        f'"{text}" is not a duration. Write "hours:minutes:seconds", "days-hours", '
        'or a number with a unit: "90s", "10m", "1.5h".'
    )


def format_duration(seconds: float) -> str:
    """Return a spelling that `parse_duration` turns into the same seconds."""
    if seconds % 1:
        return f"{seconds:.9f}".rstrip("0") + "s"
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}"


def clock(seconds: float) -> str:
    """Return hours:minutes:seconds, to the nearest second."""
    return format_duration(round(seconds))
