import signal
import time
from contextlib import ExitStack

import pytest

import mlsim
from mlsim._simulation import stopping, timetable
from mlsim._simulation.stopping import Signals, hold_signals, release_signals, time_limit
from tests.helpers import make_parameters
from tests.simulation.runs import after_steps, assert_same_run, measured, run, two_levels

OPTIONAL = ["SIGHUP", "SIGUSR2", "SIGXCPU", "SIGALRM", "SIGURG"]


@pytest.fixture
def handle():
    """Set the handler of a signal for one test."""
    with ExitStack() as undo:
        yield lambda n, handler: undo.callback(signal.signal, n, signal.signal(n, handler))
        release_signals()


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(two_levels(tmp_path_factory.mktemp("unbroken") / "run.h5"))


def assert_stops_inside_a_measurement(output, reason, job=None):
    with pytest.raises(mlsim.Stopped, match=reason) as stop:
        mlsim.run(two_levels(output, job))
    assert stop.value.exit_status == 75
    assert measured(output) == 0


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGUSR1", *OPTIONAL])
def test_a_signal_ends_in_a_checkpoint(tmp_path, monkeypatch, unbroken, handle, name):
    number, output = signal.Signals[name], tmp_path / "run.h5"
    handle(number, signal.SIG_DFL)
    handler = signal.getsignal(number)
    after_steps(monkeypatch, 5, lambda: signal.raise_signal(number))
    assert_stops_inside_a_measurement(output, name)
    assert signal.getsignal(number) == handler
    assert_same_run(run(two_levels(output)), unbroken)


def test_a_stop_file_ends_in_a_checkpoint_and_is_used_up(tmp_path, monkeypatch, unbroken):
    output = tmp_path / "run.h5"
    monkeypatch.setattr(timetable, "ROUND", 0)
    after_steps(monkeypatch, 5, (tmp_path / "run.h5.stop").touch)
    assert_stops_inside_a_measurement(output, "stop file")
    assert (tmp_path / "run.h5.stopped").exists()
    assert_same_run(run(two_levels(output)), unbroken)
    assert not list(tmp_path.glob("*.stop*"))


@pytest.mark.parametrize("reason", ["job.walltime", "SLURM allocation"])
def test_a_time_limit_ends_in_a_checkpoint(tmp_path, monkeypatch, unbroken, reason):
    output, clock = tmp_path / "run.h5", time.monotonic
    with monkeypatch.context() as patch:
        patch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 3600))
        after_steps(patch, 5, lambda: patch.setattr(time, "monotonic", lambda: clock() + 3590))
        walltime = "59:00" if reason == "job.walltime" else "1-0"
        assert_stops_inside_a_measurement(output, reason, {"walltime": walltime})
    assert_same_run(run(two_levels(output)), unbroken)


def test_a_job_with_no_time_at_all_still_gets_somewhere(tmp_path):
    parameters = make_parameters(job={"output": tmp_path / "run.h5", "walltime": "0.001s"})
    for _ in range(10):
        try:
            run(parameters)
        except mlsim.Stopped:
            continue
    assert measured(parameters.job.output) == 2


@pytest.mark.parametrize(
    ("walltime", "allocation", "seconds"),
    [(100, None, 95), (7200, None, 7170), (None, 7200, 7170), (100, 7200, 95), (100, -7200, 95)],
)
def test_the_earlier_limit_holds_with_a_margin(monkeypatch, walltime, allocation, seconds):
    if allocation:
        monkeypatch.setenv("SLURM_JOB_END_TIME", str(round(time.time() + allocation)))
    limit, _ = time_limit(walltime, time.time())
    assert limit - time.monotonic() == pytest.approx(seconds, abs=2)


def test_a_signal_during_start_up_is_kept_and_one_after_the_run_is_held(handle):
    late = []
    handle(signal.SIGUSR1, lambda *_: late.append(True))
    hold_signals()
    signal.raise_signal(signal.SIGUSR1)
    with Signals() as signals:
        assert signals.received == "SIGUSR1"
    signal.raise_signal(signal.SIGUSR1)
    assert not late


@pytest.mark.parametrize("name", OPTIONAL)
@pytest.mark.parametrize("handler", [signal.SIG_IGN, lambda *_: None], ids=["nohup", "own"])
def test_a_signal_that_the_program_ignores_or_handles_is_left_to_it(handle, name, handler):
    handle(signal.Signals[name], handler)
    with Signals() as signals:
        signal.raise_signal(signal.Signals[name])
    assert signals.received is None


def test_ctrl_c_interrupts_when_repeated_but_not_when_echoed(monkeypatch):
    monkeypatch.setattr(stopping, "_IMPATIENCE", 1000)
    with Signals():
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        monkeypatch.setattr(stopping, "_IMPATIENCE", -1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
