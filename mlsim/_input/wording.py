"""Pieces of the messages about bad input."""

import difflib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal

_LONGEST_QUOTATION = 80
_MOST_ALTERNATIVES = 24


def show(value: object) -> str:
    """Return `value` roughly as it is written in TOML, cut short if it is long."""
    if isinstance(value, str | bool):
        return shorten(json.dumps(value, ensure_ascii=False))
    if isinstance(value, list | tuple):
        return shorten(f"[{', '.join(map(show, value))}]")
    if isinstance(value, Mapping):
        return "a table"
    return shorten(str(value).lower() if isinstance(value, Decimal) else str(value))


def shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTATION else text[:_LONGEST_QUOTATION] + "..."


def either(alternatives: Iterable[object]) -> str:
    """Return "a, b or c"."""
    *others, last = map(str, alternatives)
    if len(others) > _MOST_ALTERNATIVES:
        others[_MOST_ALTERNATIVES:] = ["..."]
    return f"{', '.join(others)} or {last}" if others else last


def closest(word: str, candidates: Iterable[str]) -> str | None:
    """Return the candidate of which `word` is likely a misspelling or a short form."""
    word = word.lower()
    names = {candidate.lower(): candidate for candidate in candidates}
    longer = [name for name in names if len(word) > 1 and name.startswith(word)]
    matches = longer or difflib.get_close_matches(word, names, n=1, cutoff=0.65)
    return names[matches[0]] if matches else None


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put `key` in front of a `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
