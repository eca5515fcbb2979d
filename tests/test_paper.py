"""examples/paper/reproduce.py, on inputs with almost no work and on results with known answers."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from mlsim import Parameters, load
from mlsim._analysis.paper import TABLE_1, table_1
from tests.analysis.synthetic import write_results
from tests.helpers import run_python, write_input

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "examples/paper"


def test_the_inputs_cover_the_table_with_different_seeds():
    inputs = [Parameters.from_file(path) for path in PAPER.glob("*.toml")]
    covered = {
        (given.lattice.size[0], r)
        for given in inputs
        for r in table_1(given)
        if (r, 0, 0) in given.polyakov.separations
    }
    assert covered == set(TABLE_1)
    assert len({given.chain.seed for given in inputs}) == len(inputs)


def test_runs_are_continued_to_the_precision_and_a_failure_ends_all(tmp_path):
    inputs = Path(shutil.copytree(PAPER, tmp_path / "inputs"))
    lattice = {"size": [6, 12, 12, 12]}
    chain = {"measurements": 2, "overrelaxation": 0}
    write_input(inputs / "T06.toml", lattice=lattice, chain=chain, polyakov={"separations": [6]})

    def reproduce(*options):
        return run_python(inputs / "reproduce.py", "--jobs", 1, *options, cwd=tmp_path)

    def hours():
        return json.loads((tmp_path / "table1/values/core-hours.json").read_text())["T06"]

    assert reproduce("--only", "T06", "--precision", 10).returncode == 0
    assert load(tmp_path / "table1/T06.h5").measurements == 5
    before = hours()
    assert re.search(r"^  6  6     8 ", reproduce("--only", "T06", "--precision", 1).stdout, re.M)
    assert "from 5 of 8" in (tmp_path / "table1/T06.log").read_text()
    assert hours() > before > 0
    assert b"table1" not in (tmp_path / "table1/values/T06.h5").read_bytes()

    write_input(inputs / "T06.toml", lattice=lattice, chain=chain | {"seed": 2})
    failed = reproduce("--only", "T06", "T08")
    assert (failed.returncode, "chain.seed" in failed.stderr) == (2, True)
    assert not (tmp_path / "table1/T08.h5").exists()


def test_the_pull_and_the_extrapolation_follow_from_the_values(tmp_path):
    value, error = TABLE_1[8, 6]
    values = value + 10 * error + 40 * error * np.random.default_rng(1).normal(size=(1, 100, 1))
    sections = {"lattice": {"size": [8, 12, 12, 12]}, "polyakov": {"separations": [6]}}
    ours = load(write_results(tmp_path / "T08.h5", {"polyakov/values": values}, **sections))
    ratio = ours.polyakov(6).dvalue / error
    pull = (values.mean() - value) / error / np.hypot(1, ratio)
    (tmp_path / "core-hours.json").write_text('{"T08": 3}')

    text = run_python(PAPER / "reproduce.py", "--table", "--folder", tmp_path).stdout
    assert re.search(rf"9\.53\(13\)e-6 +\{pull:+.1f} +{ratio:.2f}\n", text)
    chi2 = [float(number) for number in re.findall(r"chi\^2 = (\S+)", text)]
    assert chi2 == pytest.approx([pull**2] * 2, abs=0.051)
    assert f"paper's errors: {3 * ratio**2:.1f} core-hours" in text


def test_the_manual_shows_what_the_kept_values_give():
    done = run_python(PAPER / "reproduce.py", "--table", "--folder", ROOT / "docs/data")
    assert done.stdout.count(")e-") == 2 * len(TABLE_1)
    assert done.stdout in (ROOT / "docs/validation.md").read_text(encoding="utf-8")
