import re

import pytest

from mlsim._cli import progress
from mlsim._cli.progress import Display, Forecast
from mlsim._simulation.reporting import Progress
from tests.helpers import make_parameters


def test_the_forecast_forgets_a_slow_start():
    forecast = Forecast()
    for elapsed in range(1, 201):
        left = forecast.seconds_left(elapsed, max(elapsed - 30, 0) / 1000)
        assert (left is None) == (elapsed <= 30)
    assert left == pytest.approx(830)


def show_a_day(monkeypatch, capsys, width, step):
    now = [0]
    monkeypatch.setattr(progress, "terminal_width", lambda: width)
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with Display(make_parameters()) as display:
        for now[0] in range(0, 86401, step):
            display.advance(Progress(now[0] // 864, 100, now[0] / 86400, thermalizing=False))
    return capsys.readouterr().out


def test_a_log_gets_few_plain_timed_lines_with_the_right_eta(monkeypatch, capsys):
    lines = show_a_day(monkeypatch, capsys, None, 10).splitlines()
    assert 144 < len(lines) < 250
    assert lines[-1].endswith("100%  100/100 measurements, 24:00:00 elapsed")
    for line in lines[2:-1]:
        times = re.fullmatch(r"\[[-\d :]{19}\] +\d+% .*, (\S+) elapsed, ETA (\S+)", line).groups()
        assert (
            sum(int(n) * 60 ** (2 - i) for t in times for i, n in enumerate(t.split(":"))) == 86400
        )


def test_a_terminal_gets_one_bar(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    shown = show_a_day(monkeypatch, capsys, 100, 21600)
    assert shown.count("\n") == 1
    assert "50/100 measurements, 12:00:00 elapsed, ETA 12:00:00" in shown
