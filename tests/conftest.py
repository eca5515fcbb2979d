"""Settings for all tests: one thread per process, repeatable property tests, no hung ranks."""

import sys

import pytest
from hypothesis import HealthCheck, settings

from mlsim._cli.main import use_one_thread

use_one_thread()

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


@pytest.hookimpl(trylast=True)
def pytest_runtest_logreport(report):
    """End all ranks if this one has failed, since the others may be waiting for it."""
    mpi = sys.modules.get("mpi4py.MPI")
    if report.failed and mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        heading = f"FAILED on rank {mpi.COMM_WORLD.rank}: {report.nodeid}"
        print(f"\n{heading}\n{report.longreprtext}", file=sys.__stderr__, flush=True)
        mpi.COMM_WORLD.Abort(1)


pytest_collectreport = pytest_runtest_logreport
