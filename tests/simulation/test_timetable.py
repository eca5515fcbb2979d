import pytest

from mlsim._simulation import timetable
from tests.helpers import make_parameters


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now


@pytest.mark.parametrize("cost", [0.01, 0.3, 30])
def test_writing_takes_half_a_percent_of_a_day(monkeypatch, cost):
    clock = Clock()
    monkeypatch.setattr(timetable, "time", clock)
    plan, writes = timetable.Timetable(make_parameters(), started=0), 0
    while clock.now < 86400:
        clock.now += plan.round_length()
        if plan.checkpoint_is_due() or plan.write_is_cheap():
            writes += 1
            with plan.writing():
                clock.now += cost
    assert 0.003 < writes * cost / clock.now < 0.0055


@pytest.mark.parametrize(("interval", "cost", "due"), [("10m", 1, 600), ("5m", 30, 300)])
def test_a_checkpoint_is_due_after_the_interval(monkeypatch, interval, cost, due):
    clock = Clock()
    monkeypatch.setattr(timetable, "time", clock)
    plan = timetable.Timetable(make_parameters(job={"checkpoint_every": interval}), started=0)
    with plan.writing():
        clock.now += cost
    clock.now += due - 1
    assert not plan.checkpoint_is_due()
    clock.now += 1
    assert plan.checkpoint_is_due()
