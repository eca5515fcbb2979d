import pytest

from mlsim._simulation import schedule
from tests.helpers import make_parameters


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now


@pytest.mark.parametrize("cost", [0.01, 0.3, 2.9])
def test_writing_takes_half_a_percent_of_a_day(monkeypatch, cost):
    clock = Clock()
    monkeypatch.setattr(schedule, "time", clock)
    plan, writes = schedule.Schedule(make_parameters(), started=0), 0
    while clock.now < 86400:
        clock.now += plan.round_length()
        if plan.checkpoint_is_due() or plan.write_is_cheap():
            writes += 1
            with plan.writing():
                clock.now += cost
    assert 0.003 < writes * cost / clock.now < 0.0051
