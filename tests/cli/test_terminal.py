import os
import subprocess
import sys
import termios
from pathlib import Path

import pytest

from tests.helpers import OPEN_MPI_SETTINGS, launcher

REPORT = "from mlsim._cli.terminal import terminal_width as w; raise SystemExit(w() or 1)"


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs Linux")
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_is_told_from_a_log_also_behind_mpirun(ranks):
    def width(stdout):
        command = [*launcher(ranks), sys.executable, "-c", REPORT]
        env = os.environ | OPEN_MPI_SETTINGS | {"TERM": "xterm", "COLUMNS": ""}
        return subprocess.call(command, stdin=subprocess.DEVNULL, stdout=stdout, env=env)

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 97))
    try:
        assert (width(theirs), width(subprocess.DEVNULL)) == (97, 1)
    finally:
        os.close(ours)
        os.close(theirs)
