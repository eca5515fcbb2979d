"""SIGKILL at random moments. MLSIM_KILLS=100 gives the long form."""

import os
import time

import numpy as np

from mlsim._storage.sealed import is_whole
from tests.helpers import kill_all, started_python, write_input
from tests.simulation.runs import TWO_LEVELS, assert_same_run, datasets, measured, run, two_levels

KILLS = int(os.environ.get("MLSIM_KILLS", 3))
CHAIN = {"replicas": 2, "thermalization": 20, "measurements": 100_000}


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def version(path):
    return path.exists() and path.stat().st_mtime_ns


def test_a_run_killed_at_random_moments_equals_an_unbroken_run(tmp_path):
    random = np.random.default_rng(2001)
    job = {"checkpoint_every": "0.02s"}
    source = write_input(tmp_path / "run.toml", **TWO_LEVELS, chain=CHAIN, job=job)
    output, partial = tmp_path / "run.h5", tmp_path / "run.h5.partial"
    stored = torn = 0
    for kill in range(KILLS):
        before = version(output)
        with started_python("-m", "mlsim", source, ranks=(2, 4, 1)[kill % 3]) as process:
            wait_for(lambda before=before: version(output) != before, process)
            time.sleep(random.uniform(0, 0.3))
            if kill % 2:
                wait_for(partial.exists, process)
            kill_all(process)
            assert "warning" not in process.communicate()[1]
        torn += partial.exists()
        assert is_whole(output)
        assert measured(output) >= stored
        stored = measured(output)
    print(f"{KILLS} kills, {torn} during a write; {stored} measurements per replica")
    ahead = [len(values) for name, values in datasets(output).items() if "/surplus/" in name]
    chain = CHAIN | {"measurements": stored + max(ahead, default=0) + 2}
    run(two_levels(output, chain=chain))
    assert_same_run(output, run(two_levels(tmp_path / "whole.h5", chain=chain)))
