"""From a file as people save it to clean text: any Unicode encoding, any line ending.

What has one meaning is mended here. What is ambiguous is an `InputError` that names the line.
"""

import json
import re
from pathlib import Path

from mlsim._errors import InputError
from mlsim._input.wording import shorten

LARGEST_INPUT = 2**20

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_RAW_BYTE = re.compile("[\udc80-\udcff]")
_PLAIN = str.maketrans(
    {"\ufeff": "", "\u200b": "", "−": "-", "–": "-"}
    | dict.fromkeys("\xa0\u2009\u202f\u3000\f", " ")
)
_TOKEN = re.compile(
    r"""(?P<comment>\#.*)
      | (?P<string>"(?:[^"\\\n]|\\.)*" | '[^'\n]*')
      | [“”„"](?P<double>[^“”"\n]*)[“”"] | [‘’‚'](?P<single>[^‘’'\n]*)[‘’']
      | (?P<key>(?i:walltime|checkpoint_every)\s*=\s*)(?P<duration>\d[\w:.\ -]*(?<!\ ))(?!\ *,\d)
      | (?P<lead>(?:^|[=\[,])\s*[-+−–]?)(?P<number>(?=\.?[0-9])[0-9]*(?:\.[0-9]*)?)
        (?:[eEdD](?P<exponent>[-+]?[0-9]+))?(?=\s*(?:$|[],}\#]))
      | [^\x20-\x7e\n]""",
    re.VERBOSE,
)


def read_text(path: Path) -> str:
    """Return the text of an input file, with its comments, fit for a TOML parser."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_INPUT + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such file. Check the name, or write one with `mlsim init`."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Give a TOML input file that you may read."
        ) from None
    try:
        return tidy(_decode(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    if data.startswith(_HDF5_SIGNATURE):
        raise InputError(
            "this is an HDF5 file, not an input. Give the TOML file of the run to continue it, "
            "or see its results with `mlsim analyze`."
        )
    if data.startswith(b"{\\rtf"):
        raise InputError("this is rich text (RTF). Save it as plain text.")
    if len(data) > LARGEST_INPUT:
        raise InputError("it is larger than the limit of 1 MiB for an input. Give a TOML file.")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("this is not a text file. Give a TOML file, saved as plain UTF-8 text.")
    return text


def tidy(text: str) -> str:
    """Return `text` with plain line endings, quotes, spaces and numbers, and durations quoted."""
    lines = re.split(r"\r*\n|\r", text.rstrip("\x1a"))
    for index, line in enumerate(lines):
        lines[index] = _TOKEN.sub(_mend, line)
        if _RAW_BYTE.search(lines[index]):
            raise InputError(
                f"line {index + 1}: the encoding is not UTF-8, so the accented letters in "
                f"`{shorten(_as_western(line).strip())}` are ambiguous. Save the file as UTF-8."
            )
    return "\n".join(lines)


def _mend(token: re.Match[str]) -> str:
    if token["comment"]:
        return _as_western(token[0])
    if token["string"]:
        return token[0]
    if token["duration"]:
        return f'{token["key"].translate(_PLAIN)}"{token["duration"]}"'
    if token["number"]:
        return _plain_number(token)
    if token.lastgroup:
        return f'"{token[token.lastgroup]}"'
    return token[0].translate(_PLAIN)


def _plain_number(token: re.Match[str]) -> str:
    """Spell as TOML does what shells, bc and Fortran print: 007, 6., .5 and 5.7d0."""
    line, start = token.string, token.start("number")
    after_comma = re.fullmatch("[0-9],", line[max(start - 2, 0) : start])
    if after_comma and (len(token["number"]) == 3 or re.match(r"[^=]*=\s*[-+0-9]", line)):
        return token[0]  # the comma may be a decimal comma, or group thousands
    whole, point, fraction = token["number"].partition(".")
    digits = (whole.lstrip("0") or "0") + (point and f".{fraction or 0}")
    exponent = f"e{token['exponent']}" if token["exponent"] else ""
    return token["lead"].translate(_PLAIN) + digits + exponent


def _as_western(text: str) -> str:
    """Read the bytes that were not UTF-8 as Windows-1252, which includes Latin-1."""
    return _RAW_BYTE.sub(
        lambda byte: byte[0].encode("ascii", "surrogateescape").decode("cp1252", "replace"), text
    )
