"""From TOML text, and from `section.key=value` overrides, to nested dictionaries."""

import re
import tomllib
from decimal import Decimal
from itertools import accumulate
from typing import Any

from mlsim._errors import InputError
from mlsim._input.readers import BACKSLASH_MEND, COMMA_MEND
from mlsim._input.wording import shorten
from mlsim._parameters.keys import fold_case
from mlsim._parameters.text import tidy

# What a line that TOML refuses may look like, without its comment, and what to say about it.
_SLIPS = (
    (r"\\", f"a backslash starts an escape in TOML. {BACKSLASH_MEND}"),
    (r"[;,]$", "the line ends in a stray mark. Remove it."),
    (r"=\s*[-+]?\d*,", f"the number has a comma. {COMMA_MEND}"),
    (r"=\s*$", "the value is missing. Give one, or remove the line."),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', "a quote is not closed. Add it."),
    (r"^(;|//|%|!|/\*)", "this is not a TOML comment. Start comments with #."),
    (r"^\[+[^]]*$|^\[\[[^]]*\]$", "the heading is not closed. Write [section] or [[level]]."),
    (r"^[^=\[\]]+$", "this is not a setting. Write key = value, or start a comment with #."),
    (r"^\w+ +\w[\w ]*=", "a key is one word. Remove the space, or use an underscore."),
    (r"\d,0\d\d\s*($|[],])", "the comma may group thousands. Remove it, or put a space behind it."),
    (r"=\s*(\(.*\)|\{[^=]*\}|\d+(x\d+)+)$", "this is not a list. Write one as [2, 3]."),
    (r"=\s*\[.*\d[\s;]+\d", "the list lacks commas. Write it as [2, 3]."),
    (r"=\s*\d+([ '’]\d{3})+$", "the digits are grouped. Write them together, as in 1000."),
    (r"=\s*\[?\s*(\.*/|[^\W\d]|[~*])", 'text needs quotes. Write it as "text".'),
    (r"=\s*[-+]?\d", "this is not a plain value. Write a number alone, or text in quotes."),
)


def parse(text: str) -> dict[str, Any]:
    """Return the document, with keys in lower case and reals as `Decimal`."""
    text = tidy(text)
    try:
        return fold_case(tomllib.loads(text, parse_float=Decimal))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_diagnose(text, str(error))) from None
    except InputError:
        raise
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError("a number is too long, or a list too deeply nested. Shorten it.") from None


def _diagnose(text: str, complaint: str) -> str:
    reason, _, place = complaint.rpartition(" (at ")
    lines = [re.sub(r"(^|\s)#.*", "", line).strip() for line in text.split("\n")]
    position = re.match(r"line (\d+)", place)
    number = int(position[1]) if position else len(lines)
    unclosed = [n for n, line in enumerate(lines[:number], 1) if _opens_list(line, lines[n:])]
    if unclosed:
        number, advice = unclosed[0], "the list is not closed. Add ]."
    elif re.search("twice|overwrite|immutable|redefine", reason):
        advice = "this is given twice. Keep one."
        if "level" in lines[number - 1].lower():
            advice = "each level needs double brackets. Write [[level]]."
    else:
        line = lines[number - 1][:1000]
        slips = (advice for slip, advice in _SLIPS if re.search(slip, line, re.IGNORECASE))
        advice = next(slips, f"this is not valid TOML ({reason}). Compare with `mlsim init`.")
    return f"line {number}: `{shorten(lines[number - 1])}`: {advice}"


def _opens_list(line: str, following: list[str]) -> bool:
    """Return whether `line` starts a list that no later line closes."""
    if not re.match(r"[\w. ]+=\s*\[", line):
        return False
    return all(accumulate(text.count("[") - text.count("]") for text in [line, *following]))


def apply_override(document: dict[str, Any], override: str) -> None:
    """Set one key of `document`. Text needs no quotes; levels count from 1."""
    name, equals, text = (part.strip() for part in override.partition("="))
    *parents, key = name.lower().split(".")
    if not equals or not key or len(parents) > (2 if parents[:1] == ["level"] else 1):
        raise InputError("this is not SECTION.KEY=VALUE. Write, for example, chain.seed=2.")
    if not parents:
        table = document
    elif parents[0] == "level":
        table = _level(document, "".join(parents[1:]), key)
    else:
        table = document.setdefault(parents[0], {})
    if isinstance(table, dict):  # if not, validation reports the section
        table[key] = _value(key, text)


def _level(document: dict[str, Any], number: str, key: str) -> Any:
    levels = document.get("level", [])
    levels = document["level"] = levels if isinstance(levels, list) else [levels]
    if number == str(len(levels) + 1) and key == "thickness":
        levels.append({})
    for count, level in enumerate(levels, 1):
        if number == str(count):
            return level
    raise InputError(
        f"the input has {len(levels)} level(s), counted from 1. Write level.1.{key}=VALUE, "
        f"or add a level with level.{len(levels) + 1}.thickness=VALUE."
    )


def _value(key: str, text: str) -> Any:
    if not text:
        raise InputError("the value is missing. Give one; a shell variable may be unset.")
    is_path = key in ("output", "start", "configurations")
    if is_path and not text.startswith(("'", '"', "[")):
        return text
    if not is_path and text.startswith("["):  # the shell takes the quotes out of ["E++"]
        text = re.sub(r"(?<=[\[,])\s*([A-Za-z][\w+]*)\s*(?=[],])", r'"\1"', text)
    try:
        (value,) = parse(f"{key} = {text}").values()
    except ValueError as error:
        if text.startswith("[") and not is_path:
            raise InputError(str(error).removeprefix("line 1: ")) from None
        return text
    return value
