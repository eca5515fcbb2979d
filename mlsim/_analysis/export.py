"""Writes a full report as CSV tables, or in pyerrors' JSON format with all fluctuations."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path

from mlsim._analysis.estimates import Obs, Row, pyerrors
from mlsim._analysis.report import lattices_of, plain

LABELS = {"separation": "r", "separations": "r", "time": "t", "times": "t"} | {
    name: name for name in ("smearing", "state")
}


def write_csv(report: Row, folder: Path) -> None:
    """Write one file for each table that has rows. The first column is T, but for the decay."""
    files: dict[str, list[Row]] = {}
    for name, labels, row in _rows(report):
        files.setdefault(name, []).append(dict(_columns({**labels, **plain(row)})))
    for name, rows in files.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, max(rows, key=len), extrasaction="ignore")
            writer.writeheader()
            writer.writerows(rows)


def write_pyerrors(report: Row, path: Path) -> None:
    """Write a dictionary for `load_json_dict`, with keys such as "polyakov T=12 r=6,0,0"."""
    estimates: dict[str, Obs] = {}
    for name, labels, row in _rows(report):
        words = [name, *(f"{key}={value}" for key, value in labels.items())]
        for key in filter(row.__contains__, LABELS):
            words.append(f"{LABELS[key]}={str(row[key]).strip('[]').replace(' ', '')}")
        if row["obs"] is not None:
            estimates[" ".join(words)] = row["obs"]
    pyerrors.input.json.dump_dict_to_json(
        estimates, str(path), description="mlsim analyze", indent=0, gz=path.suffix == ".gz"
    )


def _rows(report: Row) -> Iterator[tuple[str, Row, Row]]:
    """Yield (table, labels of its lattice and channel, row) for every estimate."""
    for lattice in lattices_of(report):
        labels = {"T": lattice["lattice"]["size"][0]}
        for name, row in _estimates(lattice):
            yield name, labels, row
        for entry in lattice["glueball"]:
            for name, row in _estimates(entry):
                yield f"glueball_{name}", {**labels, "channel": entry["channel"]}, row
    for row in report.get("decay", []):
        yield "decay", {}, row


def _estimates(tree: Row) -> Iterator[tuple[str, Row]]:
    for name, branch in tree.items():
        for row in branch if isinstance(branch, list) else [branch]:
            if isinstance(row, dict) and "obs" in row:
                yield name, row


def _columns(row: Row) -> Iterator[tuple[str, object]]:
    for key, value in row.items():
        if isinstance(value, list):
            value = dict(enumerate(value, 1))
        if isinstance(value, dict):
            yield from ((f"{key}_{part}", number) for part, number in value.items())
        else:
            yield key, value
