"""examples/baryon.py."""

import runpy
import time
from pathlib import Path

import mlsim
from mlsim._parallel import Team
from mlsim._simulation.scripted import with_observables
from tests.chains import assert_agree, estimate
from tests.helpers import kill_all, started_python, write_input
from tests.simulation.runs import TWO_LEVELS, assert_same_run, datasets, measured, run, two_levels

EXAMPLE = Path(__file__).parents[3] / "examples/baryon.py"
NAMES = runpy.run_path(str(EXAMPLE))
BARYON = {"baryon": mlsim.Trace(NAMES["three_lines"])}

# Re <P P P> at {0, x, y}, {0, x, 2x} and {0, 2x, 2y}: the plain estimator, on chains from the
# updates of claudio-bonati/yang-mills 1.1.6.
REFERENCE = (0.4154, 0.0074), (0.4071, 0.0076), (0.3383, 0.0073)

ENDLESS = f"""
import runpy, sys, mlsim
baryon = mlsim.Trace(runpy.run_path({str(EXAMPLE)!r})["three_lines"])
mlsim.run(mlsim.Parameters.from_file(sys.argv[1]), observables={{"baryon": baryon}})
"""


def test_the_example_is_short_and_uses_only_public_names():
    text = EXAMPLE.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 60
    assert "._" not in text


def test_the_three_quark_correlator_agrees_with_the_plain_estimator(tmp_path):
    (tmp_path / "a.toml").write_text(NAMES["INPUT"])
    overrides = "chain.measurements=30", "level.1.samples=1", f"job.output={tmp_path / 'a.h5'}"
    parameters = mlsim.Parameters.from_file(tmp_path / "a.toml", overrides)
    values = datasets(run(with_observables(parameters, BARYON, Team())))["user/baryon/values"]
    for history, expected in zip(values[0].T, REFERENCE, strict=True):
        assert_agree(estimate(history), expected, visible_bias=0.3)


def test_a_killed_run_resumes_exactly(tmp_path):
    job = {"checkpoint_every": "0.02s", "slices": 2}
    sections = TWO_LEVELS | {"polyakov": None, "chain": {"measurements": 100_000}, "job": job}
    source, output = write_input(tmp_path / "a.toml", **sections), tmp_path / "a.h5"
    with started_python("-c", ENDLESS, source, ranks=2) as process:
        while not (output.exists() and measured(output)):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        kill_all(process)
    chain = {"measurements": measured(output) + 2}
    for path in output, tmp_path / "whole.h5":
        run(with_observables(two_levels(path, polyakov=None, chain=chain), BARYON, Team()))
    assert_same_run(output, tmp_path / "whole.h5")
