"""Standard streams that are closed, full or hung up."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import write_input
from tests.simulation.runs import measured

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")

WARN = """
from mlsim._cli.phrases import warn
from mlsim._simulation.reporting import Reporter
warn("a"), Reporter().warn("b"), print("{}")
"""


def python(redirection, *arguments):
    return subprocess.run(
        ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, *map(str, arguments)],
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        capture_output=True,
        text=True,
        timeout=180,
    )


@pytest.mark.parametrize("redirection", ["<&- >&- 2>&-", ">/dev/full 2>/dev/full"])
def test_a_run_needs_no_log(tmp_path, redirection):
    assert python(redirection, "-m", "mlsim", write_input(tmp_path / "a.toml")).returncode == 0
    assert measured(tmp_path / "a.h5") == 2


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_warning_that_cannot_be_given_changes_neither_output_nor_status(redirection):
    job = python(redirection, "-c", WARN)
    assert (job.returncode, job.stdout) == (0, "{}\n")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_bad_input_keeps_its_status_when_it_cannot_be_reported(redirection):
    job = python(redirection, "-m", "mlsim", "rnu")
    assert (job.returncode, job.stdout) == (2, "")


def test_a_result_that_cannot_be_printed_is_a_failure_with_its_cause():
    job = python(">/dev/full", "-m", "mlsim", "init")
    assert job.returncode == 1
    assert job.stderr == "mlsim: cannot write to standard output: No space left on device.\n"


def test_a_closed_terminal_ends_in_a_checkpoint(tmp_path):
    source = write_input(tmp_path / "a.toml", chain={"measurements": 10**6})
    ours, theirs = os.openpty()

    def log_in():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        os.login_tty(theirs)

    command = [sys.executable, "-m", "mlsim", source]
    with subprocess.Popen(command, preexec_fn=log_in, env=os.environ | {"TERM": "xterm"}) as job:
        try:
            os.close(theirs)
            with os.fdopen(ours, "rb", buffering=0) as screen:
                shown = b""
                while b"elapsed" not in shown:
                    shown += screen.read(1000)
            assert job.wait(180) == 75
        finally:
            job.kill()
    assert (tmp_path / "a.h5").exists()
