"""Small inputs, and processes that cannot outlive their test."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from mlsim._parameters import Parameters

SMALL = {
    "lattice": {"size": [4, 4, 4, 4], "beta": 5.7},
    "chain": {"measurements": 2, "thermalization": 2, "updates": 1},
    "polyakov": {"separations": [1, 2]},
}
# Open MPI refuses root, and more ranks than cores, unless told. MPICH ignores these.
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def make_parameters(**sections):
    """Return a small input, with the keys of `sections` merged in; None removes a section.

    For example: make_parameters(lattice={"beta": 6}, level=[{"thickness": 2}], polyakov=None,
    wilson={"times": [2]}).
    """
    document = dict(SMALL)
    for name, given in sections.items():
        merge = isinstance(given, dict) and name in SMALL
        document["level" if name == "levels" else name] = SMALL[name] | given if merge else given
    return Parameters.from_dict({name: s for name, s in document.items() if s is not None})


def write_input(path, **sections):
    """Write `make_parameters(**sections)` to `path`; the default output is beside it."""
    job = {"output": path.with_suffix(".h5")} | sections.pop("job", {})
    path.write_text(make_parameters(job=job, **sections).to_toml(), encoding="utf-8")
    return path


def launcher(ranks):
    """Return the words that start a command on `ranks` ranks; none for one rank."""
    if ranks == 1:
        return []
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return [shutil.which("mpirun", path=search), "-n", str(ranks)]


@contextlib.contextmanager
def started_python(*arguments, ranks=1, cwd=None, env=None):
    """Yield the `Popen` of `python *arguments`, and in the end kill all that is left of it."""
    with subprocess.Popen(
        [*launcher(ranks), sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | OPEN_MPI_SETTINGS | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            kill_all(process)


def kill_all(process):
    """SIGKILL a started process, its group, and its ranks, which have groups of their own."""
    if process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


def run_python(*arguments, ranks=1, cwd=None, env=None, timeout=180):
    """Run `python *arguments` to its end and return the `CompletedProcess`, or time out."""
    with started_python(*arguments, ranks=ranks, cwd=cwd, env=env) as process:
        stdout, stderr = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run_mlsim(*arguments, **options):
    """Run `python -m mlsim *arguments`, with the options of `run_python`."""
    return run_python("-m", "mlsim", *arguments, **options)
