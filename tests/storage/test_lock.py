import errno
import fcntl
import socket
from pathlib import Path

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


@pytest.mark.parametrize("flock", [fcntl.flock, unsupported], ids=["held", "none"])
def test_a_sleeper_learns_that_it_has_lost_the_lock_and_leaves_it_alone(path, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "HEARTBEAT", 1000)
    monkeypatch.setattr(lock, "SILENCE", 0)
    sleeper, successor = Lock(path), Lock(path)
    sleeper._beat(sleeper._descriptor)
    successor.confirm()
    with pytest.raises(LockedError):
        sleeper.confirm()
    sleeper.release()
    assert path.exists()
    successor.release()


def test_a_live_owner_on_the_same_node_keeps_the_lock(path):
    owner = Lock(path)
    with pytest.raises(LockedError):
        Lock(path)
    owner.confirm()
    owner.release()


@pytest.mark.parametrize("leave", [Path.touch, lambda path: path.symlink_to("nowhere")])
def test_a_lock_file_without_an_owner_is_replaced(path, leave):
    leave(path)
    Lock(path).release()
    assert not list(path.parent.iterdir())
