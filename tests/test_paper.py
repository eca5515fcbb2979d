"""examples/paper/reproduce.py, on inputs with almost no work and on results with known answers."""

import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from mlsim import Parameters, load
from mlsim._observables.polyakov.paper import TABLE_1, table_1
from tests.analysis.synthetic import write_results
from tests.helpers import kill_all, run_python, started_python, write_input

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "examples/paper"


@pytest.fixture
def inputs(tmp_path):
    """A copy of the script's folder, whose T06 has almost no work."""
    folder = Path(shutil.copytree(PAPER, tmp_path / "inputs"))
    write_cheap_input(folder)
    return folder


def write_cheap_input(folder, **chain):
    chain = {"measurements": 2, "overrelaxation": 0} | chain
    sections = {"lattice": {"size": [6, 12, 12, 12]}, "polyakov": {"separations": [6]}}
    write_input(folder / "T06.toml", chain=chain, **sections)


def write_run(path, extent, values, hours, seed=1):
    sections = {"lattice": {"size": [extent, 12, 12, 12]}, "polyakov": {"separations": [6]}}
    datasets = {"polyakov/values": values.reshape(1, -1, 1)}
    path.with_suffix(".hours").write_text(f"{hours}\n")
    return load(write_results(path, datasets, chain={"seed": seed}, **sections)).polyakov(6)


def printed(folder):
    done = run_python(PAPER / "reproduce.py", "--table", "--folder", folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_inputs_cover_the_table():
    inputs = [Parameters.from_file(path) for path in PAPER.glob("*.toml")]
    covered = {
        (given.lattice.size[0], r)
        for given in inputs
        for r in table_1(given)
        if (r, 0, 0) in given.polyakov.separations
    }
    assert covered == set(TABLE_1)


def test_no_two_inputs_share_a_seed():
    seeds = [Parameters.from_file(path).chain.seed for path in PAPER.rglob("*.toml")]
    assert len(set(seeds)) == len(seeds)


def test_the_growth_is_measured_with_the_same_levels_at_every_extent():
    inputs = [Parameters.from_file(p) for p in PAPER.glob("claims/growth*")]
    assert sorted(given.lattice.size[0] for given in inputs) == [8, 12, 16, 20]
    assert len({(given.levels, given.multihit, given.chain.updates) for given in inputs}) == 1


def test_runs_are_continued_to_the_precision_and_a_failure_ends_all(tmp_path, inputs):
    def reproduce(*options):
        return run_python(inputs / "reproduce.py", "--jobs", 1, *options, cwd=tmp_path)

    def hours():
        return float((tmp_path / "table1/values/T06.hours").read_text())

    assert reproduce("--only", "T06", "--precision", 10).returncode == 0
    assert load(tmp_path / "table1/T06.h5").measurements == 5
    before = hours()
    assert re.search(r"^  6  6     8 ", reproduce("--only", "T06", "--precision", 0.8).stdout, re.M)
    assert "from 5 of 8" in (tmp_path / "table1/T06.log").read_text()
    assert hours() > before > 0
    assert b"table1" not in (tmp_path / "table1/values/T06.h5").read_bytes()

    write_cheap_input(inputs, seed=2)
    failed = reproduce("--only", "T06", "T08")
    assert (failed.returncode, "chain.seed" in failed.stderr) == (2, True)
    assert not (tmp_path / "table1/T08.h5").exists()


@pytest.mark.parametrize("killed", [False, True], ids=["SIGTERM", "SIGKILL"])
def test_the_hours_of_a_run_under_way_survive_the_end_of_the_script(tmp_path, inputs, killed):
    write_cheap_input(inputs, measurements=10**6)
    account, deadline = tmp_path / "table1/T06.hours", time.monotonic() + 120
    options = "--jobs", 1, "--only", "T06", "T08"
    with started_python(inputs / "reproduce.py", *options, cwd=tmp_path) as script:
        while not (account.with_suffix(".h5").exists() and float(account.read_text())):
            assert script.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.1)
        seen = float(account.read_text())
        if killed:
            kill_all(script)
        else:
            script.terminate()
        assert script.wait(60) == (-9 if killed else 75)
    assert float(account.read_text()) >= seen
    assert not (tmp_path / "table1/T08.log").exists()


def test_the_pull_and_the_extrapolation_follow_from_the_values(tmp_path):
    value, error = TABLE_1[8, 6]
    values = value + 10 * error + 40 * error * np.random.default_rng(1).normal(size=100)
    ratio = write_run(tmp_path / "T08.h5", 8, values, hours=3).dvalue / error
    pull = (values.mean() - value) / error / np.hypot(1, ratio)

    text = printed(tmp_path)
    assert re.search(rf"9\.53\(13\)e-6 +\{pull:+.1f} +{ratio:.2f}\n", text)
    chi2 = [float(number) for number in re.findall(r"chi\^2 = (\S+)", text)]
    assert chi2 == pytest.approx([pull**2] * 2, abs=0.051)
    assert f"paper's errors: {3 * ratio**2:.1f} core-hours" in text
    assert "scatter" not in text


def test_a_few_measurements_give_no_extrapolation(tmp_path):
    value, error = TABLE_1[8, 6]
    write_run(tmp_path / "T08.h5", 8, value + error * np.random.default_rng(1).normal(size=19), 3)
    text = printed(tmp_path)
    assert "needs 20 measurements" in text
    assert "Extrapolated" not in text


def test_the_growth_and_the_gain_follow_from_the_values(tmp_path):
    noise = np.random.default_rng(2).normal(size=2000)
    noise = (noise - noise.mean()) / noise.std(ddof=1)
    for name, extent in ("growth-T08", 8), ("growth-T12", 12), ("growth-T20", 20):
        values = TABLE_1[extent, 6][0] * (1 + 0.4 * (extent / 12) ** 1.5 * noise)
        write_run(tmp_path / f"{name}.h5", extent, values, hours=2)
    write_run(tmp_path / "multihit.h5", 12, TABLE_1[12, 6][0] * 400 * noise, hours=6, seed=2)

    text = printed(tmp_path)
    assert "error/paper" not in text  # these runs stay out of the table
    # Gaussian values give the scatter a relative error of 1 / sqrt(2 n).
    assert re.search(r"^ 12  2000 .* 0\.400\([67]\)$", text, re.M)
    assert "T^1.50(2), with chi^2 = 0.0 for 3 points" in text
    assert re.search(r"gain 3\.0\(\d\)e6 ", text)


def test_the_manual_shows_what_the_kept_values_give():
    text = printed(ROOT / "docs/data")
    assert text.split("chi^2")[0].count(")e-") == 2 * len(TABLE_1)
    assert "so far" not in text
    assert "gain" in text
    assert text in (ROOT / "docs/validation.md").read_text(encoding="utf-8")
