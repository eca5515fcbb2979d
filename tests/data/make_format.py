"""Write the file that stands for the present format: python -m tests.data.make_format.

Run this once for each new format version. The run is stopped after the last update of its last
measurement, so what is left to do takes no random numbers, and any later mlsim must arrive at the
values of the unbroken run, which are written beside it.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

from mlsim._storage.attributes import FORMAT_VERSION
from tests.simulation.runs import datasets, run_steps, two_levels

if __name__ == "__main__":
    target = Path(__file__).resolve().with_name(f"format-{FORMAT_VERSION}.h5")
    lattice = {"size": [8, 4, 4], "colors": 2}
    parameters = two_levels("run.h5", lattice=lattice, chain={"replicas": 2})
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        while run_steps(parameters, 1):
            shutil.copy("run.h5", target)
        results = {name: v.tolist() for name, v in datasets("run.h5").items() if "/values" in name}
    target.with_suffix(".json").write_text(json.dumps(results, indent=1) + "\n")
