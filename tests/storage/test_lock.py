import errno
import fcntl
import socket

import pytest

from mlsim._storage import lock
from mlsim._storage.lock import Lock, LockedError


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT", 0.01)
    monkeypatch.setattr(lock, "DYING", 0.02)
    return tmp_path / "run.h5.lock"


def unsupported(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.mark.parametrize(
    "flock", [fcntl.flock, lambda *_: None, unsupported], ids=["global", "node-local", "none"]
)
def test_a_job_on_another_node_is_refused_whatever_flock_does(path, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(socket, "gethostname", lambda: "node1")
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    first = Lock(path)
    monkeypatch.setattr(socket, "gethostname", lambda: "node2")
    with pytest.raises(LockedError, match=r"job 77, process \d+ on node1"):
        Lock(path)
    first.confirm()
    first.release()
    Lock(path).release()
    assert not path.exists()


@pytest.mark.parametrize(("host", "silence"), [("elsewhere", 0.05), (socket.gethostname(), 1e9)])
def test_the_lock_of_a_killed_job_is_taken_over(path, monkeypatch, host, silence):
    monkeypatch.setattr(lock, "SILENCE", silence)
    path.write_text(f"process 1 on {host}\nsignature\n123456\n")
    Lock(path).release()
    assert not path.exists()


def test_a_sleeper_learns_that_it_has_lost_the_lock_and_leaves_it_alone(path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "HEARTBEAT", 1000)
    monkeypatch.setattr(lock, "SILENCE", 0)
    sleeper, successor = Lock(path), Lock(path)
    with pytest.raises(LockedError):
        sleeper.confirm()
    sleeper.release()
    assert path.exists()
    successor.release()
