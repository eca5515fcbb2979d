from pathlib import Path

from tests.helpers import run_python

ROOT = Path(__file__).parents[2]
SCRIPT = """
import pickle, shutil, sys
from pathlib import Path
import numpy as np
import mlsim
from mlsim._parallel import world
from mlsim._results import sharing
from mlsim._storage.attributes import write_attributes
from mlsim._storage.sealed import create_sealed
from tests.analysis.synthetic import stored_run, write_polyakov

team, path, other = world(), Path(sys.argv[1], "a.h5"), Path(sys.argv[1], "b.h5")

def write(path, seed):
    run = stored_run({"polyakov/values": np.random.default_rng(seed).random((1, 20, 2))})
    with create_sealed(path) as file:
        write_attributes(file, run.parameters)
        file.update(run.datasets)

def shared(seen_by_last=path):
    team.on_root(lambda: (write(path, 1), write(other, 2)))
    results = sharing.load_on_all_ranks(seen_by_last if team.rank == 2 else path, team)
    return results, team.allgather(callable(results._measurements))

def agree(results):
    return len(set(team.allgather(results._data.runs[0].datasets["polyakov/values"].sum()))) == 1

results, unread = shared()
assert unread == [False] * 3 and agree(results)

sharing.LARGEST_BROADCAST = 0
results, unread = shared()
team.on_root(lambda: other.replace(path))
assert unread == [False, True, True] and agree(pickle.loads(pickle.dumps(results)))

for elsewhere in other, path.with_name("missing.h5"):
    results, unread = shared(elsewhere)
    assert unread == [False, True, False] and agree(results)

unsealed = team.on_root(lambda: write_polyakov(path.with_name("c.h5"), np.ones((1, 20, 2))))
assert not callable(sharing.load_on_all_ranks(unsealed, team)._measurements)

results, _ = shared()
team.on_root(lambda: shutil.copyfile(other, path))
try:
    refused = not results.measurements
except mlsim.InputError as error:
    refused = "has changed its measurements" in str(error)
assert team.allgather(refused) == [False, True, True]
"""


def test_large_results_are_read_on_first_use_or_sent_to_ranks_without_the_file(tmp_path):
    finished = run_python(
        "-W", "error::ResourceWarning", "-m", "mpi4py", "-c", SCRIPT, tmp_path, ranks=3, cwd=ROOT
    )
    assert finished.returncode == 0, finished.stderr
    assert not finished.stderr
